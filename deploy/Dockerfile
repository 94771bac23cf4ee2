# A static cachenet with etcd support, alone in its image. In the root of a checkout:
#
#     docker build -f deploy/Dockerfile -t cachenet:0.1.0 .
#
# `cachenet image` makes an image of an installed program, and needs no registry.
ARG BUILDER=rust:1.95-bookworm
FROM ${BUILDER} AS build
# Debian keeps only the newest revision of a package, so a pinned one would soon be gone.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates libprotobuf-dev protobuf-compiler \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY . .
RUN target="$(rustc --print host-tuple)" \
    && RUSTFLAGS="-C target-feature=+crt-static -C strip=symbols" \
       cargo build --release --locked --features etcd --target "$target" \
    && mkdir -p /image/data \
    && cp "target/$target/release/cachenet" /image/

FROM scratch
LABEL org.opencontainers.image.title=cachenet
COPY --from=build /image/cachenet /cachenet
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build --chown=65532:65532 /image/data /data
USER 65532:65532
WORKDIR /data
ENTRYPOINT ["/cachenet"]
