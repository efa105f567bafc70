# yaml-language-server: $schema=../../config.schema.json
# The office, with the network 10.2.0.0/24. It dials the branch on demand, and takes its calls.
product: { name: office, ipAddress: 10.2.0.1, tunInterface: isdn0 }
controllers:
  - { number: 1, driver: stream, listen: "192.0.2.2:7000", peer: "192.0.2.1:7000" }
targets:
  - name: branch
    ipAddress: 10.1.0.1
    inboundAuthentication: chap
    inboundPassword: branch-secret
    outboundPassword: office-secret
    shortHold: 60
ipWanRoutes:
  - { route: 10.1.0.0/24, target: branch }
