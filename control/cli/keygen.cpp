// The verb `keygen`.
#include <sys/random.h>

#include <cstring>
#include <filesystem>

#include <fmt/format.h>

#include "config/text.hpp"
#include "control/cli/console.hpp"
#include "control/cli/verbs.hpp"
#include "dataplane/host/private_file.hpp"

namespace loadline {
namespace {

// 128 bits in 32 characters, which is the longest key that OB-UDPST 7 takes.
std::string new_secret() {
    std::array<std::uint8_t, 16> bytes{};
    if (getentropy(bytes.data(), bytes.size()) != 0)
        throw RunError(Code::crypto_failed, "the kernel gives no random bytes; allow this process getrandom");
    return fmt::format("{:02x}", fmt::join(bytes, ""));
}

void write_secret(const std::string& path, const std::string& line) {
    if (!create_private_file(path)) {
        throw UsageError(
            fmt::format("{} cannot be made ({}); name a new file", printable(path), std::strerror(errno)));
    }
    OutputFile{path, {}}.write(line + "\n");
    print(fmt::format("Wrote {}, which only its owner can read.\n", printable(path)));
}

}  // namespace

int run_keygen(const Settings& settings, const Arguments& arguments) {
    if (!arguments.has("key-file") && !arguments.has("token-file") && !arguments.has("read-token-file"))
        throw UsageError(
            "no file is named; add --key-file FILE, --token-file FILE or --read-token-file FILE");
    if (arguments.has("key-file"))
        write_secret(settings.auth.key_file,
                     fmt::format("{},{}", settings.auth.key_id.value_or(0), new_secret()));
    if (arguments.has("token-file")) write_secret(settings.http.token_file, new_secret());
    if (arguments.has("read-token-file")) write_secret(settings.http.read_token_file, new_secret());
    return exit_status::done;
}

}  // namespace loadline
