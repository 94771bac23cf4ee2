# Two images with etcd support. In the root of a checkout:
#
#     docker build -f deploy/Dockerfile -t cachenet:0.1.0 .
#     docker build -f deploy/Dockerfile --target python --build-arg PACKAGES=scipy -t cachenet:0.1.0-python .
#
# The first is a static program, alone in its image. The second has Python, and runs plugins.
# `cachenet image` makes an image of an installed program, and needs no registry.
ARG BUILDER=rust:1.95-bookworm
ARG PYTHON=python:3.12-slim-bookworm
FROM ${BUILDER} AS source
# Debian keeps only the newest revision of a package, so a pinned one would soon be gone.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates libprotobuf-dev protobuf-compiler python3-pip \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY . .

FROM source AS wheel
RUN MATURIN_PEP517_ARGS="--features module,etcd" pip wheel --no-cache-dir --no-deps --wheel-dir /wheel .

FROM ${PYTHON} AS python
LABEL org.opencontainers.image.title=cachenet
# What the plugins import.
ARG PACKAGES=""
COPY --from=wheel /wheel /wheel
# hadolint ignore=DL3013,SC2086
RUN pip install --no-cache-dir /wheel/*.whl ${PACKAGES} \
    && ln -s "$(command -v cachenet)" /cachenet \
    && install -d -o 65532 -g 65532 /data
USER 65532:65532
WORKDIR /data
ENTRYPOINT ["/cachenet"]

FROM source AS build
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
