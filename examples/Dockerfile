# The image for rayjob.yaml. From the repository's root: docker build -f examples/Dockerfile .
FROM rayproject/ray:2.61.0-py311
# Ray's images run as the user ray, and pip writes into the folder that it builds from.
COPY --chown=ray . dsmsim
RUN pip install --no-cache-dir ./dsmsim && rm -rf dsmsim
