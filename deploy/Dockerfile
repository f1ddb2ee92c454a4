# The same programs as `make image`, for those who build with Docker or on another system than Linux:
#   docker build -f deploy/Dockerfile -t NAME:TAG .
FROM rust:1.95-bookworm AS build
RUN apt-get update && apt-get install -y --no-install-recommends libprotobuf-dev protobuf-compiler
WORKDIR /source
COPY . .
RUN cargo build --locked --release --workspace --bins && cargo build --locked --profile sidecar --package rollcall-filter

FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /source/target/release/rollcall /source/target/release/rollcall-server \
    /source/target/sidecar/rollcall-filter /source/target/release/rollcall-operator /usr/local/bin/
USER 65532:65532
CMD ["rollcall"]
