# From the repository's root: docker build -f docker/Dockerfile -t keyway .
# Then: docker run -e KEYWAY_SERVERS=HOST:PORT,HOST:PORT keyway

ARG BASE=debian:13-slim

FROM ${BASE} AS build
WORKDIR /src/keyway
# The packages get a layer of their own, which outlasts changes to the source.
COPY scripts scripts
RUN bash -c 'source scripts/lib/common.sh && need_build_packages dpkg-dev file'
COPY . .
RUN scripts/package --to /package deb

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
# A variable and not a CMD, so that --servers or another KEYWAY_CONFIG can replace it. The
# addresses are in the file, as KEYWAY_LISTEN and KEYWAY_ADMIN here would override a mounted one.
ENV KEYWAY_CONFIG=/etc/keyway/keyway.yaml
# Passes while the process answers, whatever the state of its servers. The check cannot see the
# container's arguments, so its second try is for an admin listener that they set.
HEALTHCHECK --interval=10s --timeout=5s CMD keyway status || keyway status --admin 127.0.0.1:9150
ENTRYPOINT ["keyway"]
