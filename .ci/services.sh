# Installs and starts what some tests need, and tells them where it is.

tools=$PWD/.tools
postgres_folder=
mysql_folder=
mysql_pids=()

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

# MYSQLD_BIN names a MySQL server that is already there. Otherwise conda-forge's build is installed, as Debian has none.
install_mysql() {
  [[ -z ${MYSQLD_BIN:-} ]] || return 0
  MYSQLD_BIN=$tools/mysql/bin/mysqld
  [[ ! -x $MYSQLD_BIN ]] || return 0
  command -v micromamba || { echo "Install micromamba, or set MYSQLD_BIN to MySQL's mysqld" && return 1; }
  micromamba create --yes --quiet --prefix "$tools/mysql" --channel conda-forge mysql-server=8.4
}

install_servers() {
  local missing=()
  find_pg_bin || missing+=(postgresql)
  find_pgbouncer || missing+=(pgbouncer)
  find_chromium || missing+=(chromium)
  command -v curl || missing+=(curl)
  # The package mariadb-server would also set up a service.
  [[ -x /usr/sbin/mariadbd ]] || missing+=(mariadb-server-core mariadb-client-core)
  if ((${#missing[@]})); then
    apt_get update && apt_get install -y --no-install-recommends "${missing[@]}" || return
  fi
  PG_BIN=$(find_pg_bin) && PGBOUNCER_BIN=$(find_pgbouncer) && CHROMIUM=$(find_chromium) || return
  export PG_BIN PGBOUNCER_BIN CHROMIUM CERBOS_BIN=$tools/node_modules/@cerbos/cerbos-linux-x64/cerbos-linux-x64
  install_mongodb && install_mysql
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

free_port() {
  node -e "const s = net.createServer().listen(0, '127.0.0.1', () => { console.log('' + s.address().port); s.close() })"
}

start_postgres() {
  local port password
  [[ -n ${PG_BIN:-} ]] || { echo 'PostgreSQL is not installed' && return 1; }
  port=$(free_port)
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

# Starts one server on the data in $mysql_folder/NAME, and exports its URL as VARIABLE.
serve_mysql() {
  local variable=$1 name=$2 binary=$3 port password folder
  shift 3
  folder=$mysql_folder/$name
  port=$(free_port)
  password=$(node -p "require('node:crypto').randomUUID()")
  printf '%s\n' "CREATE USER tests@'127.0.0.1' IDENTIFIED BY '$password';" "GRANT ALL ON *.* TO tests@'127.0.0.1';" \
    "DROP USER IF EXISTS root@localhost, root@'127.0.0.1', root@'::1';" >"$folder.sql"
  "$binary" --no-defaults --user="$(id -un)" --datadir="$folder" --init-file="$folder.sql" --socket="$folder.socket" \
    --bind-address=127.0.0.1 --port="$port" --skip-name-resolve --innodb-flush-log-at-trx-commit=0 "$@" >"$folder.log" 2>&1 &
  mysql_pids+=($!)
  for _ in {1..120}; do
    grep --quiet 'ready for connections' "$folder.log" && export "$variable=mysql://tests:$password@127.0.0.1:$port" && return
    sleep 0.5
  done
  cat "$folder.log"
  return 1
}

start_mysql_and_mariadb() {
  mysql_folder=$(mktemp -d /tmp/mysql.XXXXXX) || return
  "$MYSQLD_BIN" --no-defaults --initialize-insecure --user="$(id -un)" --datadir="$mysql_folder/mysql" || return
  serve_mysql TEST_MYSQL_URL mysql "$MYSQLD_BIN" --mysqlx=0 --skip-log-bin --performance-schema=0 || return
  mariadb-install-db --no-defaults --user="$(id -un)" --datadir="$mysql_folder/mariadb" --skip-test-db || return
  serve_mysql TEST_MARIADB_URL mariadb /usr/sbin/mariadbd --debug-no-sync
}

stop_mysql_and_mariadb() {
  [[ -n $mysql_folder ]] || return 0
  ((${#mysql_pids[@]} == 0)) || { kill -KILL "${mysql_pids[@]}" && wait "${mysql_pids[@]}" 2>/dev/null; }
  rm -rf "$mysql_folder"
}
