#include "tests/support/postgres_server.hpp"

#include <unistd.h>

#include <sstream>
#include <thread>

#include <fmt/core.h>

namespace loadline::testing {
namespace {

// Debian keeps the server's programs off the path.
std::string postgres_program(const char* name) {
    std::string path = shell(fmt::format("ls -v /usr/lib/postgresql/*/bin/{} | tail -n 1", name));
    path.pop_back();
    return path;
}

}  // namespace

// It does not run as root.
std::string PostgresServer::as_owner() {
    return geteuid() == 0 ? "setpriv --reuid nobody --regid nogroup --clear-groups --pdeathsig QUIT " : "";
}

PostgresServer::PostgresServer(std::string settings, std::string environment)
    : settings_(std::move(settings)), environment_(std::move(environment)) {
    if (geteuid() == 0) shell("chown nobody " + folder / "");
    // In this locale, names sort otherwise than their bytes do.
    shell(
        fmt::format("env -C / {}{} --no-sync -U owner -A trust -E UTF8 --locale=C --locale-provider=icu "
                    "--icu-locale=en {}",
                    as_owner(), postgres_program("initdb"), folder / "data"));
    start();
}

PostgresServer::~PostgresServer() {
    signal(SIGCONT);
    if (process_) process_->signal(SIGQUIT);
}

// After a kill it refuses to start until the last of its processes has gone.
void PostgresServer::start(const std::string& more_settings) {
    for (int tries = 0; tries < 600; ++tries, std::this_thread::sleep_for(100ms)) {
        if (!process_) {
            process_.emplace(fmt::format("env -C / {}env {} {} -D {} -k {} -c listen_addresses= {} {}",
                                         as_owner(), environment_, postgres_program("postgres"),
                                         folder / "data", folder / "", settings_, more_settings));
        }
        const std::string log = process_->errors();
        if (contains(log, "is ready to accept")) return;
        if (contains(log, "still in use") || contains(log, "already exists")) process_.reset();
    }
    throw std::runtime_error("PostgreSQL did not start: " + (process_ ? process_->errors() : ""));
}

void PostgresServer::signal(int number) const {
    if (!process_) return;
    // It is stopped first, so that it starts no other meanwhile.
    process_->signal(SIGSTOP);
    Process children{fmt::format("pgrep -P {}", process_->id())};
    children.wait();
    std::istringstream ids{children.output()};
    for (pid_t id = 0; ids >> id;) static_cast<void>(::kill(id, number));  // it may have ended
    process_->signal(number);
}

void PostgresServer::kill() {
    signal(SIGKILL);
    process_->wait();
    process_.reset();
}

std::string PostgresServer::sql(const std::string& statements) const {
    const TemporaryFolder scratch;
    std::string output =
        shell(fmt::format("psql -XqAt -v ON_ERROR_STOP=1 -f {} '{}'", scratch.write("sql", statements), url));
    if (!output.empty()) output.pop_back();
    return output;
}

}  // namespace loadline::testing
