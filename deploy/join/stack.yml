# A fleet with no coordinator, on a Docker Swarm. docs/containers.md gives the steps.
version: "3.8"

services:
  node:
    image: ${FLOODMARK_IMAGE:-floodmark:local}
    init: true
    read_only: true
    cap_drop: [ALL]
    logging:
      driver: json-file
      options: { max-size: 10m, max-file: "2" }
    command: node --json
    environment:
      FLOODMARK_LISTEN: tcp://*:7000
      FLOODMARK_JOIN: tcp://node:7000
      FLOODMARK_KEY: /run/secrets/node.key
      FLOODMARK_SIGNAL: ${FLOODMARK_SIGNAL:-cmd:wander}
    secrets:
      - { source: node.key, uid: "10001", gid: "10001", mode: 0400 }
    deploy:
      # The service's name then has a record for each replica, in place of one virtual address.
      endpoint_mode: dnsrr
      replicas: ${FLOODMARK_NODES:-5}

secrets:
  node.key:
    file: ${FLOODMARK_KEYS:?name the folder that floodmark keygen wrote, by its full path}/node.key
