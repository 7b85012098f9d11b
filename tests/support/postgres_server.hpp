// A PostgreSQL of a test's own, on a socket in a temporary folder.
#pragma once

#include "tests/support/process.hpp"

namespace loadline::testing {

class PostgresServer {
public:
    // Settings are as on its command line, like "-c ssl=on", and the environment is as for `env`.
    explicit PostgresServer(std::string settings = "", std::string environment = "");
    PostgresServer(const PostgresServer&) = delete;
    PostgresServer& operator=(const PostgresServer&) = delete;
    ~PostgresServer();

    // It takes connections when this returns.
    void start(const std::string& more_settings = "");
    // With SIGKILL, and each of its processes at once.
    void kill();
    // To each of its processes.
    void signal(int number) const;

    // What psql prints, less the last line end. Throws if it fails.
    [[nodiscard]] std::string sql(const std::string& statements) const;
    // A prefix that runs a command as the owner of its files.
    [[nodiscard]] static std::string as_owner();

    const TemporaryFolder folder;
    const std::string url = "postgresql://owner@/postgres?host=" + folder / "";

private:
    std::string settings_;
    std::string environment_;
    std::optional<Process> process_;
};

}  // namespace loadline::testing
