# Make a key once, then start:
#   echo "HAVERSACK_ADMIN_KEYS=$(openssl rand -hex 24)" >> .env
#   docker compose up --build
# Three replicas, each on a port of its own:
#   HAVERSACK_PUBLISH=127.0.0.1:8000-8002 docker compose up --build --scale haversack=3
services:
  haversack:
    build: .
    environment:
      HAVERSACK_REDIS_URL: redis://redis:6379
      HAVERSACK_ARCHIVE_URL: postgresql://haversack@postgres/haversack
      HAVERSACK_ARCHIVE_GIB: ${HAVERSACK_ARCHIVE_GIB:-20}
      HAVERSACK_ADMIN_KEYS: "${HAVERSACK_ADMIN_KEYS:?make a key with `openssl rand -hex 24` and put HAVERSACK_ADMIN_KEYS=KEY in .env}"
      HAVERSACK_DECIDE_KEYS: ${HAVERSACK_DECIDE_KEYS:-}
      HAVERSACK_READ_KEYS: ${HAVERSACK_READ_KEYS:-}
      HAVERSACK_WORKERS: ${HAVERSACK_WORKERS:-1}
    ports:
      - "${HAVERSACK_PUBLISH:-127.0.0.1:8000}:8000"
    depends_on:
      redis:
        condition: service_healthy
      postgres:
        condition: service_started
    # Longer than the service takes to drain.
    stop_grace_period: 30s
    restart: unless-stopped

  redis:
    image: redis:7.2-alpine
    # Each write is synced before its answer, so a crash forgets no spend.
    command: redis-server --appendonly yes --appendfsync always --maxmemory-policy noeviction
    volumes:
      - redis-data:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 2s
      start_period: 60s
    restart: unless-stopped

  postgres:
    image: postgres:17-alpine
    environment:
      POSTGRES_USER: haversack
      # Like Redis it has no password and no published port, so only this file's containers reach it.
      POSTGRES_HOST_AUTH_METHOD: trust
    volumes:
      - postgres-data:/var/lib/postgresql/data
    restart: unless-stopped

volumes:
  redis-data:
  postgres-data:
