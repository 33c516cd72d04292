# Run `deploy/compose-secrets GIT_URL` once, then `docker compose up --detach`. See docs/deployment.md.
name: webhooksd

x-confined: &confined
  restart: unless-stopped
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  redis:
    <<: *confined
    image: redis:7-bookworm
    user: redis
    command:
      [
        redis-server,
        /run/secrets/redis.conf,
        --dir,
        /data,
        --appendonly,
        "yes",
        --maxmemory-policy,
        noeviction,
      ]
    secrets: [redis.conf]
    volumes: ["redis:/data"]
    healthcheck:
      test:
        [CMD-SHELL, "REDISCLI_AUTH=$$(cut -d ' ' -f 2 /run/secrets/redis.conf) redis-cli ping | grep -q PONG"]
      interval: 10s

  server:
    <<: *confined
    build: .
    command: [webhooksd, serve, --config, /run/secrets/webhooksd.conf]
    environment:
      WEBHOOKSD_LISTEN: 0.0.0.0:8080
      WEBHOOKSD_DATA_DIRECTORY: /var/lib/webhooksd
      WEBHOOKSD_LOCAL_WORKERS: "0"
      WEBHOOKSD_WORKER_TOKEN_FILE: /run/secrets/worker-token
      WEBHOOKSD_REDIS_URL_FILE: /run/secrets/redis-url
    secrets: [webhooksd.conf, worker-token, redis-url]
    volumes: ["data:/var/lib/webhooksd"]
    tmpfs: [/tmp]
    ports: ["127.0.0.1:8080:8080"]
    depends_on:
      redis: { condition: service_healthy }
    healthcheck:
      test: [CMD, curl, --fail, --silent, --noproxy, "*", "http://127.0.0.1:8080/readyz"]
      interval: 10s
      start_period: 1m

  worker:
    <<: *confined
    build: .
    command:
      [
        webhooksd,
        worker,
        --server,
        "http://server:8080",
        --directory,
        /var/cache/webhooksd,
        --alive-file,
        /tmp/alive,
      ]
    environment:
      WEBHOOKSD_WORKER_TOKEN_FILE: /run/secrets/worker-token
      WEBHOOKSD_REDIS_URL_FILE: /run/secrets/redis-url
    secrets: [worker-token, redis-url]
    volumes: ["cache:/var/cache/webhooksd"]
    tmpfs: ["/tmp:exec"]
    # bubblewrap needs no capability, but Docker's defaults forbid it a user namespace, mounts and a new /proc.
    # On Ubuntu 24.04 an unconfined process cannot use a user namespace: set WORKER_APPARMOR_PROFILE.
    security_opt:
      - "no-new-privileges:true"
      - seccomp=unconfined
      - apparmor=${WORKER_APPARMOR_PROFILE:-unconfined}
      - systempaths=unconfined
    deploy:
      replicas: 2
    # A worker finishes its builds before it stops. Those that take longer go to another.
    stop_grace_period: 10m
    depends_on:
      server: { condition: service_healthy }
    healthcheck:
      test: [CMD-SHELL, "find /tmp/alive -mmin -1 | grep -q ."]
      interval: 30s

volumes:
  redis:
  data:
  cache:

secrets:
  webhooksd.conf: { file: deploy/secrets/webhooksd.conf }
  worker-token: { file: deploy/secrets/worker-token }
  redis-url: { file: deploy/secrets/redis-url }
  redis.conf: { file: deploy/secrets/redis.conf }
