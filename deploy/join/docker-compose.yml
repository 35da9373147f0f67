# A fleet with no coordinator, on one machine. docs/containers.md gives the steps.

x-floodmark: &floodmark
  image: ${FLOODMARK_IMAGE:-floodmark:local}
  init: true
  read_only: true
  tmpfs: /tmp
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: { max-size: 10m, max-file: "2" }

services:
  # Builds the image, makes the key if there is none, and ends.
  prepare:
    <<: *floodmark
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
      args:
        FLOODMARK_BASE_IMAGE: ${FLOODMARK_BASE_IMAGE:-python:3.13-slim}
    entrypoint: [sh, -ec]
    command: ["test -e /key/node.key || { floodmark keygen /tmp/keys >/dev/null; cp -p /tmp/keys/node.key /key/; }"]
    network_mode: none
    volumes:
      - key:/key

  node:
    <<: *floodmark
    pull_policy: never
    restart: unless-stopped
    command: node --json
    environment:
      FLOODMARK_LISTEN: tcp://*:7000
      # The service's name has a record for each replica.
      FLOODMARK_JOIN: tcp://node:7000
      FLOODMARK_KEY: /key/node.key
      FLOODMARK_SIGNAL: ${FLOODMARK_SIGNAL:-cmd:wander}
    volumes:
      - key:/key:ro
    deploy:
      replicas: ${FLOODMARK_NODES:-5}
    depends_on:
      prepare: { condition: service_completed_successfully }

volumes:
  key:
