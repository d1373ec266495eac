# Envoy before N evaluators, and the optimiser, on one machine:
#   export ORPD_TOKEN=$(openssl rand -hex 32)
#   EVALUATORS=3 docker compose -f deploy/compose.yaml up --build
# Calls need the token but are not encrypted, so the ports are published on loopback only.
name: orpd

x-locked: &locked
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: 30s

services:
  evaluator:
    <<: *locked
    image: orpd-evaluator:0.1.0
    build:
      context: ..
      dockerfile: deploy/evaluator.Dockerfile
    environment:
      PF_SERVER_TOKEN: ${ORPD_TOKEN:?set ORPD_TOKEN to a long random text}
      PF_SERVER_ALLOW_INSECURE: "true"
      PF_SERVER_METRICS_LISTEN: 0.0.0.0:9090
      # These bound the memory: see "Memory" in docs/operations.md.
      PF_SERVER_MAX_CASE_BYTES: "100663296" # 96 MiB
      PF_SERVER_MAX_REQUEST_BYTES: "117440512" # 112 MiB
      PF_SERVER_MAX_QUEUED_BYTES: "402653184" # 384 MiB
    networks: [evaluators]
    deploy:
      replicas: ${EVALUATORS:-3}
      resources:
        limits:
          cpus: "${EVALUATOR_CPUS:-1}"
          memory: 8G

  envoy:
    <<: *locked
    image: envoyproxy/envoy:v1.40.0
    user: "101:101"
    entrypoint: [envoy, --config-path, /etc/envoy/envoy.yaml, --disable-hot-restart]
    volumes: ["./envoy.yaml:/etc/envoy/envoy.yaml:ro"]
    networks: [default, evaluators]
    ports: ["127.0.0.1:50051:50051"]
    depends_on:
      evaluator:
        condition: service_healthy

  optimizer:
    <<: *locked
    image: orpd-optimizer:0.1.0
    build:
      context: ..
      dockerfile: deploy/optimizer.Dockerfile
    environment:
      ORPD_SERVE_SERVER: envoy:50051
      ORPD_TOKEN: ${ORPD_TOKEN:?set ORPD_TOKEN to a long random text}
      ORPD_SERVE_TOKEN: ${ORPD_TOKEN:?set ORPD_TOKEN to a long random text}
      ORPD_SERVE_ALLOW_INSECURE: "true"
      ORPD_SERVE_METRICS_LISTEN: 0.0.0.0:9090
    ports: ["127.0.0.1:50052:50052"]
    depends_on: [envoy]

networks:
  default: {}
  evaluators:
    internal: true
