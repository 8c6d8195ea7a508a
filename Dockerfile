FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --locked --release -p tenantry

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --create-home --home-dir /var/lib/tenantry tenantry \
    && install -d -o tenantry /var/lib/tenantry-edge
COPY --from=build /source/target/release/tenantry /usr/local/bin/
USER tenantry
WORKDIR /var/lib/tenantry
ENV TENANTRY_HOST=0.0.0.0 TENANTRY_DATA_DIR=/var/lib/tenantry
EXPOSE 3000
ENTRYPOINT ["tenantry"]
