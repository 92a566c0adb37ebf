"""From the text or object of a plug-in to a checked callable. Only here is a user's code loaded."""
