# Made by `cachenet deploy compose`. README.md says how to use it.

x-cachenet: &cachenet
  image: "cachenet:0.1.0"
  pull_policy: never
  user: "65532:65532"
  read_only: true
  stop_signal: SIGKILL
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  secrets: ["token"]
  # The name of a dead container is passed on to outside servers, which may not answer.
  dns_opt: ["timeout:1", "attempts:1"]
  healthcheck:
    test: ["CMD", "/cachenet", "container", "health", "--token-file=/run/secrets/token"]
    # Each check starts a process, which takes time from the experiment.
    interval: 30s
    timeout: 10s

services:
  collector:
    image: "otel/opentelemetry-collector:0.128.0"
    command:
      - "--config=/settings/collector.yaml"
    volumes:
      - ./settings:/settings:ro
    mem_reservation: 128m
    cpu_shares: 102

  jaeger:
    image: "jaegertracing/jaeger:2.4.0"
    networks: [default, outside]
    ports: ["127.0.0.1:16686:16686"]
    mem_reservation: 128m
    cpu_shares: 102

  prometheus:
    image: "prom/prometheus:v3.4.1"
    # A new volume belongs to root.
    user: "0"
    cap_drop: [ALL]
    command:
      - "--config.file=/settings/prometheus.yaml"
      - "--storage.tsdb.path=/data/prometheus"
    volumes:
      - ./settings:/settings:ro
      - prometheus:/data
    networks: [default, outside]
    ports: ["127.0.0.1:9090:9090"]
    mem_reservation: 128m
    cpu_shares: 102

  controller-0:
    <<: *cachenet
    command:
      - "controller"
      - "/inputs/scenario.toml"
      - "--out=/data/results"
      - "--speed=1"
      - "--http=0.0.0.0:7080"
      - "--state=/data/state"
      - "--listen=0.0.0.0:7000"
      - "--log-json"
      - "--token-file=/run/secrets/token"
    environment:
      OTEL_EXPORTER_OTLP_ENDPOINT: "http://collector:4318"
    volumes:
      - ./inputs:/inputs:ro
      - data:/data
    networks: [default, outside]
    ports: ["127.0.0.1:7080:7080"]
    mem_reservation: 67m
    cpu_shares: 102

  node-0-atlanta:
    <<: *cachenet
    command:
      - "node"
      - "--name=Atlanta"
      - "--controller=controller-0:7000"
      - "--listen=0.0.0.0:7000"
      - "--log-json"
      - "--token-file=/run/secrets/token"
    environment:
      OTEL_EXPORTER_OTLP_ENDPOINT: "http://collector:4318"
    mem_reservation: 33m
    cpu_shares: 20

  node-1-chicago:
    <<: *cachenet
    command:
      - "node"
      - "--name=Chicago"
      - "--controller=controller-0:7000"
      - "--listen=0.0.0.0:7000"
      - "--log-json"
      - "--token-file=/run/secrets/token"
    environment:
      OTEL_EXPORTER_OTLP_ENDPOINT: "http://collector:4318"
    mem_reservation: 33m
    cpu_shares: 20

  node-2-denver:
    <<: *cachenet
    command:
      - "node"
      - "--name=Denver"
      - "--controller=controller-0:7000"
      - "--listen=0.0.0.0:7000"
      - "--log-json"
      - "--token-file=/run/secrets/token"
    environment:
      OTEL_EXPORTER_OTLP_ENDPOINT: "http://collector:4318"
    mem_reservation: 33m
    cpu_shares: 20

  node-3-houston:
    <<: *cachenet
    command:
      - "node"
      - "--name=Houston"
      - "--controller=controller-0:7000"
      - "--listen=0.0.0.0:7000"
      - "--log-json"
      - "--token-file=/run/secrets/token"
    environment:
      OTEL_EXPORTER_OTLP_ENDPOINT: "http://collector:4318"
    mem_reservation: 33m
    cpu_shares: 20

  node-4-indianapolis:
    <<: *cachenet
    command:
      - "node"
      - "--name=Indianapolis"
      - "--controller=controller-0:7000"
      - "--listen=0.0.0.0:7000"
      - "--log-json"
      - "--token-file=/run/secrets/token"
    environment:
      OTEL_EXPORTER_OTLP_ENDPOINT: "http://collector:4318"
    mem_reservation: 33m
    cpu_shares: 20

  node-5-kansas-city:
    <<: *cachenet
    command:
      - "node"
      - "--name=Kansas City"
      - "--controller=controller-0:7000"
      - "--listen=0.0.0.0:7000"
      - "--log-json"
      - "--token-file=/run/secrets/token"
    environment:
      OTEL_EXPORTER_OTLP_ENDPOINT: "http://collector:4318"
    mem_reservation: 33m
    cpu_shares: 20

  node-6-los-angeles:
    <<: *cachenet
    command:
      - "node"
      - "--name=Los Angeles"
      - "--controller=controller-0:7000"
      - "--listen=0.0.0.0:7000"
      - "--log-json"
      - "--token-file=/run/secrets/token"
    environment:
      OTEL_EXPORTER_OTLP_ENDPOINT: "http://collector:4318"
    mem_reservation: 33m
    cpu_shares: 20

  node-7-new-york:
    <<: *cachenet
    command:
      - "node"
      - "--name=New York"
      - "--controller=controller-0:7000"
      - "--listen=0.0.0.0:7000"
      - "--log-json"
      - "--token-file=/run/secrets/token"
    environment:
      OTEL_EXPORTER_OTLP_ENDPOINT: "http://collector:4318"
    mem_reservation: 32m
    cpu_shares: 20

  node-8-seattle:
    <<: *cachenet
    command:
      - "node"
      - "--name=Seattle"
      - "--controller=controller-0:7000"
      - "--listen=0.0.0.0:7000"
      - "--log-json"
      - "--token-file=/run/secrets/token"
    environment:
      OTEL_EXPORTER_OTLP_ENDPOINT: "http://collector:4318"
    mem_reservation: 33m
    cpu_shares: 20

  node-9-sunnyvale:
    <<: *cachenet
    command:
      - "node"
      - "--name=Sunnyvale"
      - "--controller=controller-0:7000"
      - "--listen=0.0.0.0:7000"
      - "--log-json"
      - "--token-file=/run/secrets/token"
    environment:
      OTEL_EXPORTER_OTLP_ENDPOINT: "http://collector:4318"
    mem_reservation: 33m
    cpu_shares: 20

  node-10-washington:
    <<: *cachenet
    command:
      - "node"
      - "--name=Washington"
      - "--controller=controller-0:7000"
      - "--listen=0.0.0.0:7000"
      - "--log-json"
      - "--token-file=/run/secrets/token"
    environment:
      OTEL_EXPORTER_OTLP_ENDPOINT: "http://collector:4318"
    mem_reservation: 33m
    cpu_shares: 20

networks:
  default: { internal: true }
  outside: {}

volumes:
  data: {}
  prometheus: {}

secrets:
  token: { file: ./secrets/token }
