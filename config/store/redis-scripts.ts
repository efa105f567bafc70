// Redis runs each script atomically. The configuration is one hash, so that eviction or a restore cannot split it:
//   format, head    as in the file store
//   <id>            an object, as JSON
//   log:<revision>  the stamp before that commit and the IDs it touched; never values, so no old password stays behind

/** How many commits the log keeps, and how many objects one of them may touch. Beyond either, readers reload. */
const LOG_LIMIT = 1000;

const PRELUDE = `
local function field(name) return redis.call('HGET', KEYS[1], name) end
local format, stored = field('format'), field('head')
local readable = format == ARGV[1] and stored
local head = readable and cjson.decode(stored)
local current = readable and head.stamp == ARGV[2] or ARGV[2] == '' and redis.call('EXISTS', KEYS[1]) == 0
`;

/** Takes format, stamp and revision. Gives nil if they are current, 0 to reload, or the head, then IDs and objects. */
export const READ: string = `${PRELUDE}
if current then return nil end
local known = tonumber(ARGV[3])
if not readable or known == 0 or head.revision <= known then return 0 end
local reply, seen = { 'head', stored }, {}
for revision = known + 1, head.revision do
  local logged = field('log:' .. revision)
  local entry = logged and cjson.decode(logged)
  if not entry or revision == known + 1 and entry.parent ~= ARGV[2] then return 0 end
  for _, id in ipairs(entry.ids) do
    if not seen[id] then
      seen[id] = true
      table.insert(reply, id)
      table.insert(reply, field(id) or '')
    end
  end
end
return reply
`;

/** Takes format, the stamp expected, the new head, a channel, and [ID, object or ''] pairs. Gives 1 if it committed. */
export const COMMIT: string = `${PRELUDE}
if not current then return 0 end
local revision, changes, ids = cjson.decode(ARGV[3]).revision, cjson.decode(ARGV[5]), {}
-- Redis takes nothing back when a script fails, so whatever it may refuse (rights, memory) comes first.
redis.call('PUBLISH', ARGV[4], revision)
redis.call('HSET', KEYS[1], 'format', ARGV[1])
redis.call('HDEL', KEYS[1], 'log:' .. (revision - ${LOG_LIMIT}))
for index, change in ipairs(changes) do
  ids[index] = change[1]
  if change[2] == '' then redis.call('HDEL', KEYS[1], change[1]) else redis.call('HSET', KEYS[1], change[1], change[2]) end
end
if #ids <= ${LOG_LIMIT} then redis.call('HSET', KEYS[1], 'log:' .. revision, cjson.encode({ parent = ARGV[2], ids = ids })) end
redis.call('HSET', KEYS[1], 'head', ARGV[3])
return 1
`;

/**
 * Takes or renews the lock for a holder, named by a channel that it alone listens to, and a lease in milliseconds.
 * The listener goes the moment that its process dies; the lease covers a host that vanishes without a word.
 */
export const LOCK: string = `
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] and redis.call('PUBSUB', 'NUMSUB', holder)[2] > 0 then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1
`;

export const UNLOCK: string = `if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end`;
