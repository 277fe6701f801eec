# Two instances that keep their decisions on two shards and a witness. Choose the secrets once, as for compose.yaml:
#   for name in POSTGRES_PASSWORD CLIENT_TOKEN OPERATOR_TOKEN; do echo "$name=$(openssl rand -hex 32)"; done > docker/.env
#   docker compose -f docker/compose.ha.yaml up --build
name: handfast-ha

x-password: &password ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in docker/.env}

x-database: &database
  image: postgres:17
  command: ["postgres", "-c", "max_prepared_transactions=100"]
  environment:
    POSTGRES_USER: handfast
    POSTGRES_PASSWORD: *password
  healthcheck:
    # Over TCP, because the server that the image runs during its set-up answers on the socket.
    test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=handfast"]
    interval: 2s
    timeout: 3s
    start_period: 60s
  restart: unless-stopped

x-instance: &instance
  build:
    context: ..
    dockerfile: docker/Dockerfile
  environment:
    HANDFAST_DATABASES_A_URL: jdbc:postgresql://shard-a:5432/handfast
    HANDFAST_DATABASES_A_USERNAME: handfast
    HANDFAST_DATABASES_A_PASSWORD: *password
    HANDFAST_DATABASES_B_URL: jdbc:postgresql://shard-b:5432/handfast
    HANDFAST_DATABASES_B_USERNAME: handfast
    HANDFAST_DATABASES_B_PASSWORD: *password
    HANDFAST_DATABASES_WITNESS_URL: jdbc:postgresql://witness:5432/handfast
    HANDFAST_DATABASES_WITNESS_USERNAME: handfast
    HANDFAST_DATABASES_WITNESS_PASSWORD: *password
    HANDFAST_LOG_DATABASES: a,b,witness
    HANDFAST_SECURITY_TOKENS_CLIENT_SECRET: ${CLIENT_TOKEN:?Set CLIENT_TOKEN in docker/.env}
    HANDFAST_SECURITY_TOKENS_CLIENT_ROLE: client
    HANDFAST_SECURITY_TOKENS_OPERATOR_SECRET: ${OPERATOR_TOKEN:?Set OPERATOR_TOKEN in docker/.env}
    HANDFAST_SECURITY_TOKENS_OPERATOR_ROLE: operator
  # Nothing here needs to last, and without this the image would get an anonymous volume.
  tmpfs:
    - /var/lib/handfast:uid=10001,gid=10001
  depends_on:
    shard-a:
      condition: service_healthy
    shard-b:
      condition: service_healthy
    witness:
      condition: service_healthy
  # Longer than a transaction may take, so that work in flight drains.
  stop_grace_period: 40s
  restart: unless-stopped

services:
  shard-a:
    <<: *database
    volumes:
      - shard-a:/var/lib/postgresql/data

  shard-b:
    <<: *database
    volumes:
      - shard-b:/var/lib/postgresql/data

  witness:
    <<: *database
    volumes:
      - witness:/var/lib/postgresql/data

  handfast-1:
    <<: *instance
    ports:
      - "127.0.0.1:8080:8080"

  handfast-2:
    <<: *instance
    ports:
      - "127.0.0.1:8081:8080"

volumes:
  shard-a:
  shard-b:
  witness:
