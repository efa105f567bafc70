# yaml-language-server: $schema=../config.schema.json
# Two virtual lines for CAPI programs, and a dial-in port for PPP over TCP.
product: { name: gateway, ipAddress: 192.0.2.1, primaryDns: 192.0.2.53 }
controllers:
  - { number: 1, driver: virtual, msn: "100", ignoreIncomingCalls: true }
  - { number: 2, driver: virtual, msn: "200" }
  - { number: 3, driver: stream, listen: "127.0.0.1:7000", channels: 30 }
ipPools:
  - { name: dial-in, first: 192.0.2.10, last: 192.0.2.99 }
users:
  - { name: branch, inboundAuthentication: chap, inboundPassword: change-me }
targets:
  - { name: office, isdnNumber: "200", controller: 1, outboundUsername: branch, outboundPassword: change-me }
