# echo "POSTGRES_PASSWORD=$(openssl rand -hex 24)" > .env
# docker compose up --build --detach
# docker compose logs api    (shows the first key, unless .env sets ZONELEARN_ADMIN_KEY)

x-zonelearn: &zonelearn
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

x-environment: &environment
  ZONELEARN_DATABASE_URL: postgresql://zonelearn@postgres/zonelearn
  ZONELEARN_BROKER_URL: redis://redis:6379/0
  # These are passed on from .env. An empty one takes its default.
  ZONELEARN_FIT_PROCESSES: ${ZONELEARN_FIT_PROCESSES:-}
  ZONELEARN_RETENTION_DAYS: ${ZONELEARN_RETENTION_DAYS:-}
  ZONELEARN_RUN_RETENTION_DAYS: ${ZONELEARN_RUN_RETENTION_DAYS:-}
  ZONELEARN_WEATHER_URL: ${ZONELEARN_WEATHER_URL:-}
  ZONELEARN_WEATHER_ARCHIVE_URL: ${ZONELEARN_WEATHER_ARCHIVE_URL:-}
  # Outside the URL, a password needs no escaping.
  PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}

services:
  api:
    <<: *zonelearn
    environment:
      <<: *environment
      ZONELEARN_ADMIN_KEY: ${ZONELEARN_ADMIN_KEY:-}
      # Believe X-Forwarded-Proto: only a proxy on this machine can reach the port below.
      FORWARDED_ALLOW_IPS: "*"
    ports:
      # This machine only. Put a proxy with TLS in front: see docs/operations.md.
      - "127.0.0.1:8000:8000"

  worker:
    <<: *zonelearn
    command: ["worker"]
    environment: *environment
    healthcheck:
      disable: true

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: zonelearn
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "zonelearn"]
      interval: 5s
      retries: 20

  redis:
    image: redis:7
    restart: unless-stopped
    # The database knows every run, so Redis keeps nothing on disk.
    command: ["redis-server", "--save", "", "--appendonly", "no"]
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 5s
      retries: 20

volumes:
  database:
