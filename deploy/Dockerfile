# The daemon and watermarkctl on a base with no shell. From the root of the checkout:
#   docker build -f deploy/Dockerfile -t watermarkd:0.1.0 .

# Both bases are Debian 12, so the programs run on the C library that they were linked against.
FROM rust:1.95-slim-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked -p watermarkd -p watermarkctl && mkdir /empty

FROM gcr.io/distroless/cc-debian12:nonroot
LABEL org.opencontainers.image.title="watermarkd" \
      org.opencontainers.image.licenses="MIT OR Apache-2.0"
COPY --from=build /src/target/release/watermarkd /src/target/release/watermarkctl /usr/local/bin/
COPY LICENSE-APACHE LICENSE-MIT /usr/share/doc/watermarkd/
# A new volume takes its owner from the directory that it covers.
COPY --from=build --chown=65532:65532 /empty /var/lib/watermarkd

# Probes come to the container's own address. gRPC stays on loopback until WATERMARKD_LISTEN says otherwise,
# which takes credentials.
ENV WATERMARKD_DATA_DIR=/var/lib/watermarkd \
    WATERMARKD_HTTP_LISTEN=0.0.0.0:9464
# A number, since Kubernetes cannot tell from a name that the user is not root.
USER 65532:65532
VOLUME /var/lib/watermarkd
EXPOSE 50051 9464
ENTRYPOINT ["/usr/local/bin/watermarkd"]
