name: tenantry

x-tenantry: &tenantry
  build: ../..
  env_file: .env
  environment:
    DATABASE_URL: postgres://tenantry:${POSTGRES_PASSWORD:?}@postgres/tenantry
    TENANTRY_PUBLIC_URL: https://${ACCOUNTS_HOSTNAME:?}
    TENANTRY_EDGE: caddy
    TENANTRY_CADDY_ADMIN_URL: http://caddy:2019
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

  # Its admin API is open to every container on this network, and is not published.
  caddy:
    image: caddy:2
    command: [caddy, run, --config, /etc/caddy/caddy.json]
    environment:
      ACCOUNTS_HOSTNAME: ${ACCOUNTS_HOSTNAME:?}
    ports: ["80:80", "443:443"]
    extra_hosts: ["host.docker.internal:host-gateway"]
    volumes:
      - ./caddy.json:/etc/caddy/caddy.json:ro
      - caddy:/data
    restart: unless-stopped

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
