# Installs and starts what some tests need, and tells them where it is.

tools=$PWD/.tools
postgres_folder=

find_pg_bin() {
  local initdb
  initdb=$(printf '%s\n' /usr/lib/postgresql/*/bin/initdb | sort -V | tail -n 1)
  [[ -x $initdb ]] && dirname "$initdb"
}

find_chromium() {
  command -v "${CHROMIUM:-chromium}"
}

# Debian puts it in /usr/sbin, which only root has on the PATH.
find_pgbouncer() {
  PATH=$PATH:/usr/sbin command -v pgbouncer
}

apt_get() {
  local as_root=()
  ((EUID == 0)) || as_root=(sudo -n)
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get "$@"
}

# Large and for one platform only, so it stays out of package.json.
install_cerbos() {
  npm install --prefix "$tools" --prefer-offline --no-audit --no-fund @cerbos/cerbos-linux-x64@0.55
}

# NODE_24_BIN names the folder of a Node 24 that is already there. Otherwise conda-forge's build is installed.
install_node_24() {
  [[ -z ${NODE_24_BIN:-} ]] || return 0
  export NODE_24_BIN=$tools/node24/bin
  [[ ! -x $NODE_24_BIN/node ]] || return 0
  command -v micromamba || { echo 'Install micromamba, or set NODE_24_BIN to the bin folder of Node 24' && return 1; }
  micromamba create --yes --quiet --prefix "$tools/node24" --channel conda-forge nodejs=24
}

# MONGOD_BIN names a mongod that is already there. Otherwise conda-forge's build is installed, as Debian has none.
install_mongodb() {
  [[ -z ${MONGOD_BIN:-} ]] || return 0
  export MONGOD_BIN=$tools/mongodb/bin/mongod
  [[ ! -x $MONGOD_BIN ]] || return 0
  command -v micromamba || { echo 'Install micromamba, or set MONGOD_BIN to the mongod binary' && return 1; }
  micromamba create --yes --quiet --prefix "$tools/mongodb" --channel conda-forge mongodb=8
}

install_servers() {
  local missing=()
  find_pg_bin || missing+=(postgresql)
  find_pgbouncer || missing+=(pgbouncer)
  find_chromium || missing+=(chromium)
  command -v curl || missing+=(curl)
  if ((${#missing[@]})); then
    apt_get update && apt_get install -y --no-install-recommends "${missing[@]}" || return
  fi
  PG_BIN=$(find_pg_bin) && PGBOUNCER_BIN=$(find_pgbouncer) && CHROMIUM=$(find_chromium) || return
  export PG_BIN PGBOUNCER_BIN CHROMIUM CERBOS_BIN=$tools/node_modules/@cerbos/cerbos-linux-x64/cerbos-linux-x64
  install_mongodb
}

on_node_24() (
  PATH=${NODE_24_BIN:-}:$PATH
  [[ $(node --version) == v24.* ]] || { echo 'Node 24 is not installed' && exit 1; }
  "$@"
)

# PostgreSQL refuses to run as root.
as_database_owner() (
  cd "$postgres_folder" || exit
  if ((EUID == 0)); then runuser -u nobody -- "$@"; else "$@"; fi
)

start_postgres() {
  local port password
  [[ -n ${PG_BIN:-} ]] || { echo 'PostgreSQL is not installed' && return 1; }
  port=$(node -e "const s = net.createServer().listen(0, '127.0.0.1', () => { console.log('' + s.address().port); s.close() })")
  password=$(node -p "require('node:crypto').randomUUID()")
  postgres_folder=$(mktemp -d /tmp/postgres.XXXXXX) || return
  echo "$password" >"$postgres_folder/password"
  ((EUID != 0)) || chown -R nobody "$postgres_folder"

  as_database_owner "$PG_BIN/initdb" --pgdata=data --username=postgres --pwfile=password --auth=scram-sha-256 \
    --encoding=UTF8 --locale=C.UTF-8 --no-sync || return
  as_database_owner "$PG_BIN/pg_ctl" start --pgdata=data --log=log --wait \
    --options="-c listen_addresses=127.0.0.1 -c port=$port -c unix_socket_directories='' -c fsync=off" ||
    { cat "$postgres_folder/log"; return 1; }
  export TEST_DATABASE_URL=postgres://postgres:$password@127.0.0.1:$port/postgres
}

stop_postgres() {
  [[ -n $postgres_folder ]] || return 0
  as_database_owner "$PG_BIN/pg_ctl" stop --pgdata=data --mode=immediate --silent
  rm -rf "$postgres_folder"
}
