# Needs POSTGRES_PASSWORD in .env, and passes on every setting that is there: see docs/containers.md.
services:
  readonce:
    build: .
    env_file: .env
    environment:
      # These describe the container, so they win over a .env that was written for `npm start`.
      - HOST=0.0.0.0
      - PORT=4321
      - SOCKET_PATH=
      - DATABASE_URL=
      - DATABASE_URL_FILE=/run/database/url
      - FALLBACK_SERVER_KEYS_FILE=/run/server-key/key
      # The superuser's password is in .env, and must not reach this container.
      - POSTGRES_PASSWORD=
      - FILE_STORE=${FILE_STORE:-/data/files}
      # These may come from the shell instead, which keeps a credential off the disk. An empty one is passed under
      # another name, so that it doesn't hide the value in .env.
      - ${API_KEYS:+API_KEYS=}${API_KEYS:-UNSET_API_KEYS=}
      - ${NAMED_API_KEYS:+NAMED_API_KEYS=}${NAMED_API_KEYS:-UNSET_NAMED_API_KEYS=}
      - ${SERVER_KEYS:+SERVER_KEYS=}${SERVER_KEYS:-UNSET_SERVER_KEYS=}
      - ${OIDC_CLIENT_SECRET:+OIDC_CLIENT_SECRET=}${OIDC_CLIENT_SECRET:-UNSET_OIDC_CLIENT_SECRET=}
      - ${WEBHOOK_URL:+WEBHOOK_URL=}${WEBHOOK_URL:-UNSET_WEBHOOK_URL=}
      - ${WEBHOOK_SECRET:+WEBHOOK_SECRET=}${WEBHOOK_SECRET:-UNSET_WEBHOOK_SECRET=}
      - ${SMTP_URL:+SMTP_URL=}${SMTP_URL:-UNSET_SMTP_URL=}
      - ${SMTP_OAUTH_CLIENT_SECRET:+SMTP_OAUTH_CLIENT_SECRET=}${SMTP_OAUTH_CLIENT_SECRET:-UNSET_SMTP_OAUTH_CLIENT_SECRET=}
      - ${OUTBOUND_PROXY:+OUTBOUND_PROXY=}${OUTBOUND_PROXY:-UNSET_OUTBOUND_PROXY=}
      - ${AWS_SECRET_ACCESS_KEY:+AWS_SECRET_ACCESS_KEY=}${AWS_SECRET_ACCESS_KEY:-UNSET_AWS_SECRET_ACCESS_KEY=}
      - ${AWS_SESSION_TOKEN:+AWS_SESSION_TOKEN=}${AWS_SESSION_TOKEN:-UNSET_AWS_SESSION_TOKEN=}
    ports:
      - 127.0.0.1:${PORT:-4321}:4321
    volumes:
      - files:/data
      - database-url:/run/database:ro
      - server-key:/run/server-key:ro
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    depends_on:
      database-role:
        condition: service_completed_successfully
      server-key:
        condition: service_completed_successfully

  # Generates a server key once, on a volume that backups of the database must leave out.
  server-key:
    image: postgres:18
    user: root
    network_mode: none
    command: [sh, /server-key.sh]
    volumes:
      - ./deploy/server-key.sh:/server-key.sh:ro,z
      - server-key:/run/server-key

  # Makes an ordinary role for Readonce, and gives it any tables that the superuser made under an earlier release.
  database-role:
    image: postgres:18
    user: root
    environment:
      PGHOST: postgres
      PGUSER: readonce
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    command: [sh, /database-role.sh]
    volumes:
      - ./deploy/database-role.sh:/database-role.sh:ro,z
      - database-url:/run/database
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
  database-url:
  files:
  postgres:
  server-key:
