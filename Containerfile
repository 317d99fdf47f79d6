# The whole service, with all that it keeps in one volume. See docs/operations.md.
FROM docker.io/library/debian:12-slim

# tini passes signals on, and reaps workers whose parent has died.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates libportaudio2 python3 python3-venv tini \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md /tmp/source/
COPY monitor /tmp/source/monitor
RUN python3 -m venv /opt/monitor \
    && /opt/monitor/bin/pip install --no-cache-dir '/tmp/source[web]' \
    && rm -rf /tmp/source \
    && useradd --uid 1000 --home-dir /data --groups audio monitor \
    && install --directory --owner monitor --group monitor /data

# The kernels are compiled for the processor at the first start, and kept in the volume.
ENV PATH=/opt/monitor/bin:$PATH NUMBA_CACHE_DIR=/data/state/kernels
USER monitor
WORKDIR /data
VOLUME /data
EXPOSE 8556
HEALTHCHECK --interval=30s --timeout=15s --start-period=10m CMD ["monitor", "service", "check"]
ENTRYPOINT ["tini", "--", "monitor"]
CMD ["run"]
