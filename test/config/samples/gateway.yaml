product: { name: gateway, ipAddress: 192.0.2.1, primaryDns: 192.0.2.53 }
controllers:
  - { number: 1, driver: virtual, msn: "100", channels: 2, paced: false, ignoreIncomingCalls: true }
  - { number: 2, driver: virtual, msn: "200", channels: 2 }
  - { number: 3, driver: stream, listen: "127.0.0.1:7000", channels: 30 }
  - { number: 4, driver: sip, listen: "127.0.0.1:5060", peer: "127.0.0.1:5070", msn: "400", channels: 30 }
ipPools:
  - { name: dial-in, first: 192.0.2.10, last: 192.0.2.99 }
users:
  - {
      name: alice,
      inboundAuthentication: chap,
      inboundPassword: s3cret,
      maxChannels: 2,
      headerCompression: true,
      dataCompression: true,
    }
targets:
  - { name: office, isdnNumber: "200", outboundUsername: branch, outboundPassword: s3cret }
