# yaml-language-server: $schema=../config.schema.json
# Dials the server of dial-in.yaml as alice. It makes no interface, so it can run on the same host.
product: { name: caller }
controllers:
  - { number: 1, driver: stream, peer: "127.0.0.1:7000" }
targets:
  - { name: server, outboundUsername: alice, outboundPassword: change-me }
