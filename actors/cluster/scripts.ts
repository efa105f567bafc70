// Redis runs each script atomically. All take the same keys, and a host's name first:
//   hosts               name     -> { presence, session, seenAt }
//   claims              address  -> the host that may hand it out
//   connections:<name>  id       -> a connection of that host, as JSON
//   usage                the names that have one of these:
//   usage:<name>         the journal of that host's use of the budgets

/** Milliseconds of silence after which a host is away, although Redis may not have noticed its connection go. */
const SILENCE = 10_000;

const PRELUDE = `
local hosts, claims, directory, spenders, journal = unpack(KEYS)
local name = ARGV[1]
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local function find(name)
  local json = redis.call('HGET', hosts, name)
  return json and cjson.decode(json)
end
local function isPresent(host)
  return host and now - host.seenAt < ${SILENCE} and redis.call('PUBSUB', 'NUMSUB', host.presence)[2] > 0
end
local function remove()
  local all, freed = redis.call('HGETALL', claims), 0
  for at = 1, #all, 2 do
    if all[at + 1] == name then freed = freed + redis.call('HDEL', claims, all[at]) end
  end
  redis.call('DEL', directory)
  redis.call('HDEL', hosts, name)
  return freed
end
local host = find(name)
`;

/** The session comes second. It is new for each connection, so a command that an old one delivers late does nothing. */
const AS_MEMBER = `${PRELUDE}
if not host or host.session ~= ARGV[2] then return nil end
`;

/** Takes a session, and the channel that only this process listens to. Gives 0 if another process has the name. */
export const JOIN: string = `${PRELUDE}
if isPresent(host) and host.presence ~= ARGV[3] then return 0 end
redis.call('HSET', hosts, name, cjson.encode({ presence = ARGV[3], session = ARGV[2], seenAt = now }))
return 1
`;

export const BEAT: string = `${AS_MEMBER}
host.seenAt = now
return redis.call('HSET', hosts, name, cjson.encode(host))
`;

/** Takes a list of addresses. Claims those that no other host has, and gives them. */
export const CLAIM: string = `${AS_MEMBER}
local claimed = {}
for _, address in ipairs(cjson.decode(ARGV[3])) do
  if (redis.call('HGET', claims, address) or name) == name then
    -- Also if it stands there already, since WAIT covers only what this connection has written.
    redis.call('HSET', claims, address, name)
    table.insert(claimed, address)
  end
end
return claimed
`;

/** Takes a list of addresses. */
export const RELEASE: string = `${AS_MEMBER}
for _, address in ipairs(cjson.decode(ARGV[3])) do
  if redis.call('HGET', claims, address) == name then redis.call('HDEL', claims, address) end
end
return 1
`;

/** Takes [id, connection or ''] pairs, and 1 if they are all that there is. */
export const LIST_CONNECTIONS: string = `${AS_MEMBER}
if ARGV[4] == '1' then redis.call('DEL', directory) end
for _, entry in ipairs(cjson.decode(ARGV[3])) do
  if entry[2] == '' then redis.call('HDEL', directory, entry[1]) else redis.call('HSET', directory, entry[1], entry[2]) end
end
return 1
`;

/** Takes a line, and 1 if it replaces the journal. Gives 0 if there is none to add it to. */
export const SAVE_USAGE: string = `${AS_MEMBER}
if ARGV[4] == '1' then
  redis.call('SET', journal, ARGV[3])
  redis.call('SADD', spenders, name)
elseif redis.call('EXISTS', journal) == 1 then redis.call('APPEND', journal, ARGV[3])
else return 0 end
return 1
`;

export const LEAVE: string = `${AS_MEMBER}
return remove()
`;

/** Gives the number of addresses freed, or why it did nothing. */
export const FREE: string = `${PRELUDE}
if not host then return 'unknown' end
if isPresent(host) then return 'present' end
return remove()
`;

/** Gives name, presence, seenAt and 1 if it is present, for each host. */
export const HOSTS: string = `${PRELUDE}
local list = {}
for _, each in ipairs(redis.call('HKEYS', hosts)) do
  local found = find(each)
  table.insert(list, { each, found.presence, found.seenAt, isPresent(found) and 1 or 0 })
end
return list
`;
