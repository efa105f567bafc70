# yaml-language-server: $schema=../../config.schema.json
# The branch, with the network 10.1.0.0/24. It dials the office on demand, and takes its calls.
product: { name: branch, ipAddress: 10.1.0.1, tunInterface: isdn0 }
controllers:
  - { number: 1, driver: stream, listen: "192.0.2.1:7000", peer: "192.0.2.2:7000" }
targets:
  - name: office
    ipAddress: 10.2.0.1
    inboundAuthentication: chap
    inboundPassword: office-secret
    outboundPassword: branch-secret
    shortHold: 60
ipWanRoutes:
  - { route: 10.2.0.0/24, target: office }
