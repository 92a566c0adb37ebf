"""Where lines run (virtual time or Ray), the observer, results and run folders."""
