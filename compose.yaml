# Needs POSTGRES_PASSWORD in .env: see docs/operations.md. The settings that are listed here come from there too.
services:
  readonce:
    build: .
    environment:
      DATABASE_URL: postgres://readonce@postgres/readonce
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
      PUBLIC_URL: ${PUBLIC_URL:-}
      TRUSTED_PROXIES: ${TRUSTED_PROXIES:-}
      SERVER_KEYS: ${SERVER_KEYS:-}
      API_KEYS: ${API_KEYS:-}
      DEFAULT_EXPIRES_IN: ${DEFAULT_EXPIRES_IN:-}
      MAX_EXPIRES_IN: ${MAX_EXPIRES_IN:-}
      MAX_SECRET_BYTES: ${MAX_SECRET_BYTES:-}
      CODE_COST: ${CODE_COST:-}
      RETRY_WINDOW: ${RETRY_WINDOW:-}
      RATE_LIMIT: ${RATE_LIMIT:-}
      LOG_LEVEL: ${LOG_LEVEL:-}
    ports:
      - 127.0.0.1:4321:4321
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:18
    environment:
      POSTGRES_USER: readonce
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql
    restart: unless-stopped
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, readonce]
      interval: 2s
      retries: 30

volumes:
  postgres:
