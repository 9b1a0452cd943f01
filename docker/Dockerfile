# From the repository's root: docker build -f docker/Dockerfile -t keyway .

ARG BASE=debian:12-slim

FROM ${BASE} AS build
WORKDIR /src/keyway
# The packages get a layer of their own, which outlasts changes to the source.
COPY scripts scripts
RUN bash -c 'source scripts/lib/common.sh && need_build_packages dpkg-dev file'
COPY . .
RUN scripts/build && cpack --config build/CPackConfig.cmake -B /package

FROM ${BASE}
# The package knows which libraries it needs. The user has a fixed number so that Kubernetes can
# tell that it is not root, and mounted secrets can be given to it.
COPY --from=build /package/*.deb /tmp/
RUN groupadd --system --gid 911 keyway \
 && useradd --system --uid 911 --gid 911 --home-dir /nonexistent --shell /usr/sbin/nologin keyway \
 && apt-get update \
 && apt-get install -y --no-install-recommends /tmp/*.deb ca-certificates \
 && rm -rf /tmp/*.deb /var/lib/apt/lists/* /var/cache/apt/*.bin
COPY docker/config/keyway.yaml /etc/keyway/keyway.yaml

USER 911:911
EXPOSE 11211 9150
# Passes while the process answers, whatever the state of its servers.
HEALTHCHECK --interval=10s --timeout=5s CMD ["keyway", "status", "--admin", "127.0.0.1:9150"]
ENTRYPOINT ["keyway"]
CMD ["--config", "/etc/keyway/keyway.yaml"]
