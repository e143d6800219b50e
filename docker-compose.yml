# Settings go in a file named .env beside this one, as docs/operations.md shows.
x-quakeloss: &quakeloss
  build: &build
    context: .
    dockerfile: docker/Dockerfile
  env_file: # passes on every QUAKELOSS_* setting in it
    - path: .env
      required: false
  environment:
    QUAKELOSS_DATABASE_URL: postgresql://quakeloss@postgres/quakeloss
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env} # outside the URL, it may hold any character
    QUAKELOSS_ADMIN_KEY: ${QUAKELOSS_ADMIN_KEY:-}
    QUAKELOSS_WEBHOOK_HOSTS: ${QUAKELOSS_WEBHOOK_HOSTS:-}
  depends_on:
    postgres:
      condition: service_healthy
  init: true
  restart: unless-stopped
  stop_grace_period: 50s

services:
  proxy:
    image: nginx:1.28-alpine
    volumes:
      - ./docker/nginx.conf:/etc/nginx/conf.d/default.conf:ro
    ports:
      - 127.0.0.1:8000:8000
    depends_on:
      api:
        condition: service_healthy
    restart: unless-stopped

  api:
    <<: *quakeloss
    command: ["serve", "--host", "0.0.0.0", "--no-jobs"]
    deploy:
      replicas: 2

  worker:
    <<: *quakeloss
    command: ["worker"]
    healthcheck:
      disable: true # the image's check is for the API
    deploy:
      replicas: 2

  watch:
    build: *build
    profiles: [watch] # `docker compose --profile watch up`, with an agency's key in QUAKELOSS_WATCH_KEY
    command: ["watch"]
    environment:
      QUAKELOSS_URL: http://proxy:8000
      QUAKELOSS_KEY: ${QUAKELOSS_WATCH_KEY:-}
      QUAKELOSS_COMCAT_URL: ${QUAKELOSS_COMCAT_URL:-}
    healthcheck:
      disable: true
    depends_on: [proxy]
    init: true
    restart: unless-stopped

  postgres:
    image: postgres:18
    environment:
      POSTGRES_USER: quakeloss
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    command: ["-c", "max_connections=200", "-c", "max_wal_size=4GB"]
    shm_size: 1gb # parallel queries share memory through /dev/shm, and Docker's 64 MB is too little
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, because the image's first-run server listens on the socket alone and then restarts.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "quakeloss"]
      interval: 5s
      retries: 12
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    profiles: [metrics] # `docker compose --profile metrics up`, with QUAKELOSS_ADMIN_KEY set
    volumes:
      - ./docker/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - prometheus:/prometheus
    secrets: [admin_key]
    ports:
      - 127.0.0.1:9090:9090
    restart: unless-stopped

secrets:
  admin_key:
    environment: QUAKELOSS_ADMIN_KEY

volumes:
  postgres:
  prometheus:
