# streamcore serve --config config/streamcore.yaml
#
# Every key is shown with its default, so keep only those you change. Flags override STREAMCORE_* variables,
# which override this file. See docs/reference/configuration.md.

name: null                      # what this graph is called in the status, in alerts and in the metrics

http:                           # docs/guides/security.md
  listen: 127.0.0.1:8470        # any address but loopback needs a token, or allow_unauthenticated
  token: null                   # reads and writes; better given as STREAMCORE_TOKEN or in a file
  token_file: null
  read_token: null              # only reads
  read_token_file: null
  tls_cert: null                # a PEM certificate chain turns HTTPS on
  tls_key: null
  allow_unauthenticated: false
  allowed_hosts: []             # names, beside localhost, that a daemon without a token answers to

graph:
  algorithm: order              # or traversal, purecore, subcore; the answers are the same
  truss: false                  # keep truss numbers and their hierarchy too
  nucleus: false                # refresh (3,4) nuclei in the background; implies truss
  nucleus_interval: 10s
  initial_graph: null           # a file of edges, loaded if the state is empty

batch:
  max_events: 50000             # a source's events in one batch; most queries wait while one is applied
  max_delay: 5ms                # how long an event waits for others to join it

storage:                        # docs/guides/durability.md
  data_dir: null                # without it the state is in memory only
  bootstrap_from: null          # a backup, or a daemon's address, that fills an empty data_dir
  snapshot_interval: 5m         # the longest that a change waits for a snapshot
  snapshot_events: null         # logged events that bring a snapshot forward; null scales with the graph

window:                         # docs/guides/windows.md
  length: null                  # such as 7d; without it edges stay until they are deleted
  min_count: 1                  # sightings within the window that make an edge
  wall_clock: false             # let this machine's clock advance an idle stream and date events without a time
  max_future: null              # reject events further ahead of this machine; null is a tenth of the window, 1s to 1h
  wait_for_clock: true          # wait, and do not reject them, while all of a source's newest events are further ahead
  catch_up_in_steps: true       # merge a backlog's partitions by event time, and apply it a step at a time
  step: null                    # the most event time in one batch from a source; null is a 24th of the window

rings:                          # docs/guides/alerts.md
  enabled: null                 # true looks for rings in the background; null does if alerts have a receiver
  interval: 10s                 # the least time between refreshes

alerts:                         # docs/guides/alerts.md
  min_score: 20
  webhook: null                 # an address to post alerts to
  webhook_secret_file: null     # holds whsec_..., for Standard Webhooks signatures
  webhook_timeout: 15s
  topic: null                   # a topic on kafka.servers
  public_url: null              # where people open the explorer, for each alert's link

history:                        # docs/guides/history.md
  keep: null                    # such as 30d, by the graph's time; needs storage.data_dir

kafka:                          # docs/guides/kafka.md
  servers: null                 # host:port,host:port
  topic: null                   # edge events; every partition is read
  client: kafka-python          # or confluent-kafka (the `confluent` extra), which is faster
  start: earliest               # without a stored position: earliest, latest, "0:1200,1:1185" or a time
  on_gap: stop                  # or continue, when messages were deleted unread or the topic was recreated
  group: null                   # commit positions to this group, for outside lag monitors
  dead_letter_topic: null       # unreadable messages
  changes_topic: null           # core numbers by vertex, compacted
  communities_topic: null       # default: <changes_topic>-communities
  trusses_topic: null           # default: <changes_topic>-trusses
  transactions: true            # keeps a second daemon from writing the change topics
  tls: false
  ca_file: null                 # default: the system's authorities
  cert_file: null               # a client certificate, with key_file
  key_file: null
  key_password_file: null       # or STREAMCORE_KAFKA_KEY_PASSWORD
  sasl: null                    # PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER
  username: null                # or the OIDC client id
  password_file: null           # or STREAMCORE_KAFKA_PASSWORD
  oauth_token_url: null         # the OIDC provider's token endpoint
  oauth_scope: null
  oauth_callback: null          # or a function that returns tokens, as module:function
  oauth_extensions: null        # name=value,name=value

messages:                       # docs/guides/messages.md; POST /v1/events always takes the defaults
  format: json                  # json, debezium or neo4j
  u: u                          # field names, or dotted paths such as payer.id
  v: v
  op: op                        # null turns op, ts or id off; with edges, op and id are off unless written
  ts: ts
  id: id
  types: null                   # prefixes for u and v, such as [account, device]
  where: null                   # the records that count, such as {status: [settled], amount: {min: 5}}
  edges: null                   # in place of u and v: [{u: payer, v: shop, types: [account, shop]}, ...]
  insert_words: [insert, add, "+", "+1", "1"]
  delete_words: [delete, remove, "-", "-1"]
  time_unit: auto               # auto, s, ms, us or ns
  many_tables: false            # Debezium: one topic carries several tables
  registry:                     # for Avro and Protobuf: docs/guides/schema-registry.md
    url: null
    username: null
    password: null
    token: null                 # a bearer token, in place of username and password
    token_file: null            # or a file that holds one, read anew for each request
    logical_cluster: null       # Confluent Cloud asks for this and the next beside a token
    identity_pool: null
    ca_file: null
    reject_schemas: []          # ids whose messages are rejected, not waited for

file:                           # docs/reference/files.md
  path: null                    # an edge file, or - for standard input
  follow: false                 # keep reading as the file grows
  reread: false                 # start from the top if the file changed since the stored state read it
  format: auto                  # this key and those below override detection, for initial_graph too
  columns: null                 # U,V[,op=C][,ts=C][,id=C]
  delimiter: null
  header: null
  skip_rows: 0
  comments: null
  encoding: null
  sheet: null

limits:                         # docs/guides/security.md
  body_size: 32MB
  json_depth: 64
  id_length: 4096               # characters
  query_vertices: 100000
  page_size: 100000
  paged_rows: 20000000          # rows of the answers that are kept for their cursors
  subscribers: 256
  feed_history: 1000000         # changes kept for subscribers that are behind or come back
  edges: 500000000

log:
  level: info                   # debug, info, warning or error
  format: text                  # or json
