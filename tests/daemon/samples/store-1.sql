-- The tables that release 0.1.0 made in PostgreSQL.
CREATE TABLE karst (version BIGINT NOT NULL, last_world BIGINT NOT NULL, changes BIGINT NOT NULL,
is_backup BIGINT NOT NULL);
CREATE TABLE worlds (world BIGINT PRIMARY KEY, name BYTEA UNIQUE, id BYTEA NOT NULL, parent BIGINT
NOT NULL, fork_rev BIGINT NOT NULL, record BYTEA NOT NULL);
CREATE INDEX forks ON worlds (parent, fork_rev);
CREATE TABLE tips (world BIGINT PRIMARY KEY, rev BIGINT NOT NULL, indexed_rev BIGINT NOT NULL,
settled_rev BIGINT NOT NULL, lists BIGINT NOT NULL, materials BIGINT NOT NULL, is_alive BIGINT NOT
NULL);
CREATE TABLE log (place BIGINT PRIMARY KEY, first_rev BIGINT NOT NULL, entries BYTEA NOT NULL);
CREATE TABLE postings (world BIGINT, list BIGINT, last_rev BIGINT, first_rev BIGINT NOT NULL, hits
BYTEA NOT NULL, PRIMARY KEY (world, list, last_rev));
CREATE TABLE requests (world BIGINT, key BYTEA, body BYTEA NOT NULL, first_rev BIGINT NOT NULL,
last_rev BIGINT NOT NULL, PRIMARY KEY (world, key));
CREATE TABLE snapshots (world BIGINT, chunk BYTEA, rev BIGINT, era BIGINT, reason BIGINT NOT NULL,
data BYTEA NOT NULL, PRIMARY KEY (world, chunk, rev, era));
CREATE TABLE assets (id BYTEA, piece BIGINT, size BIGINT NOT NULL, checksum BIGINT NOT NULL, data
BYTEA NOT NULL, PRIMARY KEY (id, piece));
CREATE TABLE unfinished_assets (id BYTEA PRIMARY KEY, written_us BIGINT NOT NULL);
CREATE TABLE tokens (id BYTEA PRIMARY KEY, digest BYTEA NOT NULL, allows BYTEA NOT NULL);
CREATE TABLE token_changes (change BIGINT PRIMARY KEY, id BYTEA NOT NULL, digest BYTEA NOT NULL);
