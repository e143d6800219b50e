# POSTGRES_PASSWORD goes into a URL, so keep it to letters and digits.
services:
  api:
    build:
      context: .
      dockerfile: docker/Dockerfile
    environment:
      QUAKELOSS_DATABASE_URL: postgresql://quakeloss:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}@postgres/quakeloss
      QUAKELOSS_ADMIN_KEY: ${QUAKELOSS_ADMIN_KEY:-}
    ports:
      - 127.0.0.1:8000:8000
    depends_on:
      postgres:
        condition: service_healthy
    restart: unless-stopped

  postgres:
    image: postgres:18
    environment:
      POSTGRES_USER: quakeloss
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, because the image's first-run server listens on the socket alone and then restarts.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "quakeloss"]
      interval: 5s
      retries: 12
    restart: unless-stopped

volumes:
  postgres:
