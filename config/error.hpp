// Faults as the user sees them: a stable code, and a message that gives the cause and the remedy.
#pragma once

#include <stdexcept>
#include <string>
#include <utility>

#include "config/codes.hpp"

namespace loadline {

// An error or a warning in a result. Programs match on the code; people read the message.
struct Fault {
    Code code = Code::internal;
    std::string message;
    bool operator==(const Fault&) const = default;
};

// The command line or the configuration is wrong. Exit status 2.
class UsageError : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

// An error lists this many faults of a file, and then says that there may be more.
inline constexpr std::size_t most_faults_told = 20;

// The request was sound, but this host or the path could not carry it out. Exit status 3.
class RunError : public std::runtime_error {
public:
    RunError(Code code, const std::string& message) : std::runtime_error(message), code_(code) {}
    [[nodiscard]] Fault fault() const { return {code_, what()}; }

private:
    Code code_;
};

}  // namespace loadline
