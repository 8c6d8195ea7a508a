name: tenantry

x-tenantry: &tenantry
  build: ../..
  env_file: .env
  environment:
    DATABASE_URL: postgres://tenantry:${POSTGRES_PASSWORD:?}@postgres/tenantry
    TENANTRY_PUBLIC_URL: https://${ACCOUNTS_HOSTNAME:?}
    TENANTRY_EDGE: caddy-folder
    TENANTRY_EDGE_DIR: /var/lib/tenantry-edge
    TENANTRY_API_URL: http://api:3000
    TENANTRY_TRUSTED_PROXIES: 172.30.0.0/24
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    migrate:
      condition: service_completed_successfully

services:
  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: tenantry
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=tenantry]
      interval: 2s
      retries: 30
    restart: unless-stopped

  # Prints the Caddyfile from the settings. After you change one: docker compose up -d && docker compose restart caddy
  edge-config:
    <<: *tenantry
    entrypoint: [sh, -c, "cd /var/lib/tenantry-edge && tenantry edge-config > Caddyfile.new && mv Caddyfile.new Caddyfile"]
    volumes:
      - edge:/var/lib/tenantry-edge
    restart: "no"
    depends_on: []

  # It gets no database address and no secret key.
  edge-sync:
    build: ../..
    command: [edge-sync]
    # It reports under this name, which would otherwise change with each new container.
    hostname: edge
    environment:
      TENANTRY_API_URL: http://api:3000
      TENANTRY_EDGE_TOKEN: ${TENANTRY_EDGE_TOKEN:?}
      TENANTRY_EDGE_DIR: /var/lib/tenantry-edge
    volumes:
      - edge:/var/lib/tenantry-edge
    restart: unless-stopped

  caddy:
    image: caddy:2
    command: [caddy, run, --config, /var/lib/tenantry-edge/Caddyfile]
    ports: ["80:80", "443:443"]
    extra_hosts: ["host.docker.internal:host-gateway"]
    volumes:
      - edge:/var/lib/tenantry-edge:ro
      - caddy:/data
    restart: unless-stopped
    depends_on:
      edge-config:
        condition: service_completed_successfully

  migrate:
    <<: *tenantry
    command: [migrate]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *tenantry
    command: [api]

  worker:
    <<: *tenantry
    command: [worker]
    deploy:
      replicas: 2

networks:
  default:
    ipam:
      config:
        - subnet: 172.30.0.0/24

volumes:
  postgres:
  caddy:
  edge:
