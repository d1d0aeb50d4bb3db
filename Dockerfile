# Any image that is based on Debian or Ubuntu, and has Node and npm, will do. The embedded PostgreSQL doesn't run on Alpine.
ARG BASE_IMAGE=node:24-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM ${BASE_IMAGE}
# With nss_wrapper, the embedded database can be created under a user id that has no account.
RUN apt-get update && apt-get install --yes --no-install-recommends libnss-wrapper && rm -rf /var/lib/apt/lists/*
# Group 0 is the one that Docker and OpenShift give to a user id of their choosing.
RUN useradd --uid 10001 --no-create-home --home-dir /data readonce && install -d -o readonce -g 0 -m 770 /data \
 && ln -s /app/dist/cli/main.js /usr/local/bin/readonce
WORKDIR /app
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/package.json ./
COPY --from=build /app/sql sql
COPY --from=build /app/dist dist
ENV NODE_ENV=production HOST=0.0.0.0 DATA_DIR=/data READONCE_IMAGE=1
USER 10001:10001
VOLUME /data
EXPOSE 4321
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s CMD ["node", "/app/dist/server/healthcheck.js"]
# No shell and no npm in between, so signals reach the server.
ENTRYPOINT ["node", "/app/dist/cli/main.js"]
CMD ["serve"]
