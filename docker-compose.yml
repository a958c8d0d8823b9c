# skyrank with a PostgreSQL and a Kafka of its own, on one machine. See docs/deploying.md.
name: skyrank

x-container: &container
  image: skyrank
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-settings: &settings
  SKYRANK_CONFIG: /etc/skyrank/compose.toml
  SKYRANK_DATABASE_URL: postgresql://skyrank:${POSTGRES_PASSWORD:-local-only}@postgres/skyrank
  # From .env. An empty value counts as unset.
  SKYRANK_WEB__PUBLIC_URL: ${SKYRANK_WEB__PUBLIC_URL:-}

services:
  worker:
    <<: *container
    build: .
    pull_policy: build # the name is not ours in any registry
    depends_on:
      postgres: { condition: service_healthy }
      topics: { condition: service_completed_successfully }
    environment:
      <<: *settings
      SKYRANK_GCN__CLIENT_ID: ${SKYRANK_GCN__CLIENT_ID:-}
      SKYRANK_GCN__CLIENT_SECRET: ${SKYRANK_GCN__CLIENT_SECRET:-}
      SKYRANK_GCN__DOMAIN: ${SKYRANK_GCN__DOMAIN:-}
      SKYRANK_SLACK__TOKEN: ${SKYRANK_SLACK__TOKEN:-}
      SKYRANK_SLACK__CHANNEL: ${SKYRANK_SLACK__CHANNEL:-}
      SKYRANK_SLACK__WEBHOOK_URL: ${SKYRANK_SLACK__WEBHOOK_URL:-}
      # With a client id, GCN's broker takes the place of the one that compose.toml names.
      SKYRANK_GCN__KAFKA__BOOTSTRAP_SERVERS: ${SKYRANK_GCN__CLIENT_ID:+kafka.${SKYRANK_GCN__DOMAIN:-gcn.nasa.gov}}
    ports: ["127.0.0.1:${WORKER_HOST_PORT:-8080}:8080"]
    volumes:
      - ./config:/etc/skyrank:ro
      - worker:/var/lib/skyrank
    stop_grace_period: 30s # a stop takes 20 s if the database and the brokers all hang
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - &probe |
          import http.client, sys
          server = http.client.HTTPConnection("127.0.0.1", 8080)
          server.request("GET", sys.argv[1])
          answer = server.getresponse()
          print(answer.read().decode())
          raise SystemExit(answer.status != 200)
        - /readyz
      interval: 10s
      timeout: 5s
      start_period: 10m # for the first load

  web:
    <<: *container
    pull_policy: never # the worker builds it
    command: [serve]
    depends_on:
      worker: { condition: service_started }
    environment:
      <<: *settings
      SKYRANK_WEB__HOST: 0.0.0.0
      # Open to this machine, unless .env has a token. Give it one before you publish the port.
      SKYRANK_WEB__PUBLIC: "true"
      SKYRANK_WEB__TOKEN: ${SKYRANK_WEB__TOKEN:-}
    ports: ["127.0.0.1:${WEB_HOST_PORT:-8081}:8080"]
    volumes:
      - ./config:/etc/skyrank:ro
      - worker:/var/lib/skyrank
    healthcheck:
      test: [CMD, python, -c, *probe, /healthz]
      interval: 10s
      timeout: 5s
      start_period: 1m

  postgres:
    image: postgres:18
    restart: unless-stopped
    command: [postgres, -c, shared_buffers=256MB, -c, max_wal_size=2GB]
    environment:
      POSTGRES_USER: skyrank
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-local-only}
    ports: ["127.0.0.1:${POSTGRES_HOST_PORT:-5432}:5432"]
    volumes: ["postgres:/var/lib/postgresql"] # from 18 on, not .../data
    shm_size: 256mb
    healthcheck:
      # Over TCP, because the server that initialises the volume answers on the socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=skyrank]
      interval: 5s
      start_period: 1m

  kafka:
    image: &kafka-image apache/kafka:4.1.1
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:19093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      # Containers reach it at kafka:19092, and programs on this machine at 127.0.0.1:9092.
      KAFKA_LISTENERS: CONTAINERS://:19092,HOST://:9092,CONTROLLER://localhost:19093
      KAFKA_ADVERTISED_LISTENERS: CONTAINERS://kafka:19092,HOST://127.0.0.1:${KAFKA_HOST_PORT:-9092}
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTAINERS:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: CONTAINERS
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # For every topic. GCN carries 4 MiB, and LVK allows itself 8 before compression.
      KAFKA_MESSAGE_MAX_BYTES: 10485760
    ports: ["127.0.0.1:${KAFKA_HOST_PORT:-9092}:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 15s
      timeout: 15s
      start_period: 1m

  # Creates GCN's topics on the local broker, and exits. The worker creates its output topics.
  topics:
    image: *kafka-image
    depends_on:
      kafka: { condition: service_healthy }
    entrypoint:
      - bash
      - -euc
      - |
        topics() { /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 "$$@"; }
        existing=$$(topics --list)
        for topic in "$$@"; do
          grep -qxF "$$topic" <<<"$$existing" || topics --create --if-not-exists --topic "$$topic"
        done
      - create-topics
    command:
      - igwn.gwalert
      - gcn.classic.voevent.FERMI_GBM_ALERT
      - gcn.classic.voevent.FERMI_GBM_FLT_POS
      - gcn.classic.voevent.FERMI_GBM_GND_POS
      - gcn.classic.voevent.FERMI_GBM_FIN_POS
      - gcn.classic.voevent.FERMI_GBM_SUBTHRESH
      - gcn.classic.voevent.FERMI_LAT_POS_INI
      - gcn.classic.voevent.FERMI_LAT_POS_UPD
      - gcn.classic.voevent.FERMI_LAT_GND
      - gcn.classic.voevent.FERMI_LAT_OFFLINE
      - gcn.notices.fermi.gbm
      - gcn.notices.fermi.gbm.trigger
      - gcn.heartbeat

volumes:
  kafka:
  postgres:
  worker:
