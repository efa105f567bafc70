# yaml-language-server: $schema=../config.schema.json
# A dial-in server. Each TCP connection to port 7000 is a call.
product: { name: server, ipAddress: 10.8.0.1, primaryDns: 10.8.0.1, tunInterface: isdn0 }
controllers:
  - { number: 1, driver: stream, listen: "127.0.0.1:7000", channels: 30 }
ipPools:
  - { name: dial-in, first: 10.8.0.10, last: 10.8.0.99 }
usergroups:
  - { name: staff, maxChannels: 2, headerCompression: true, dataCompression: true, netBiosFilter: true }
users:
  - { name: alice, usergroup: staff, inboundPassword: change-me }
