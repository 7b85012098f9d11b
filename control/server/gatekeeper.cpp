#include "control/server/gatekeeper.hpp"

#include <fmt/core.h>

namespace loadline {
namespace {

// A source that keeps failing is ignored before any HMAC, so it cannot use up the budget of the others.
constexpr Budget failures_per_source{100, 1s};
constexpr Budget checks_in_all{20'000, 1s};

}  // namespace

Gatekeeper::Verdict Gatekeeper::check(const Datagram& datagram, const Setup& request,
                                      const Settings& settings, const KeyTable& keys, WallTime wall,
                                      Instant now) {
    const Endpoint& source = datagram.route.remote;
    const Trailer& trailer = request.trailer;
    const AuthSettings& auth = settings.auth;
    const Version& version = version_of(request.version);
    TokenBucket& failures = failures_of(source.address);
    const auto refuse = [&](Refusal reason, std::optional<SetupCode> code, const char* why) {
        failures.take(failures_per_source, now);
        refusals_.note(reason, now, [&] {
            return fmt::format("{} (version {}, mode {}, key ID {}) {}", to_string(source), request.version,
                               trailer.mode, trailer.key_id, why);
        });
        return Verdict{code};
    };
    if (!failures.has_token(failures_per_source, now) || !all_checks_.take(checks_in_all, now)) {
        return refuse(Refusal::flood, {}, "is ignored, since too many requests are failing");
    }
    if (trailer.mode == 0) {
        return auth.no_auth ? Verdict{SetupCode::accepted}
                            : refuse(Refusal::auth_required, SetupCode::auth_required,
                                     "has no key, and --no-auth is off");
    }
    if (keys.empty())
        return refuse(Refusal::auth_mode, SetupCode::auth_not_configured, "has a key, and this server none");
    if (trailer.mode > Trailer::signs_status)
        return refuse(Refusal::auth_mode, {}, "asks for a mode that does not exist");
    const Key* named = keys.accepted(trailer.key_id, wall);
    if (version.has_key_id() && named == nullptr) {
        return keys.knows(trailer.key_id)
                   ? refuse(Refusal::expired_key, {}, "uses a key outside its accept lifetime")
                   : refuse(Refusal::unknown_key, {}, "uses a key ID that is not in the table");
    }
    const Key* key = signer_of(
        datagram, request, version.has_key_id() ? std::vector{named} : keys.accepted_without_id(wall), now);
    if (key == nullptr) {
        return refuse(Refusal::wrong_key, {},
                      version.has_key_id() ? "signed with another key than the table's for that ID"
                                           : "signed with none of the keys that are taken without an ID");
    }
    Verdict verdict{SetupCode::accepted, authenticator_.connection_keys(key->secret, trailer.time)};
    if (!is_timely(trailer.time, wall, version)) {
        failures.take(failures_per_source, now);
        refusals_.note(Refusal::clock_skew, now, [&] {
            return fmt::format(
                "{} has the right key, but its clock is {:+} s from ours, and {} s are allowed",
                to_string(source), skew_of(trailer.time, wall).count(), version.clock_window.count());
        });
        verdict.code = SetupCode::auth_time;
        return verdict;
    }
    using Copy = ReplayCache::Copy;
    const Copy copy = replays_.classify(request, source, settings.server.tests_per_path, now);
    if (copy == Copy::replay) return refuse(Refusal::replay, {}, "repeats a request that was already used");
    // A Setup that may have been replayed from another address grants no operator's rights.
    verdict.is_operator = key->is_operator && version.has_test_id() && copy == Copy::from_first_address;
    if (trailer.mode != auth.mode.value_or(trailer.mode) ||
        (!version.has_trailers && trailer.mode == Trailer::signs_status)) {
        verdict.code =
            refuse(Refusal::auth_mode, SetupCode::auth_mode_invalid, "asks for a mode that is not served")
                .code;
    }
    return verdict;
}

// A version that we do not speak may have signed with a derived key or with the shared one. Each key after
// the first counts against the rate limit on checks.
const Key* Gatekeeper::signer_of(const Datagram& datagram, const Setup& request,
                                 std::span<const Key* const> keys, Instant now) {
    const Version* version = find_version(request.version);
    const auto signed_by = [&](const HmacKey& signer) {
        Authenticator::Job job{datagram.payload, &signer};
        authenticator_.verify({&job, 1});
        return job.authentic;
    };
    for (const Key* key : keys) {
        if (key != keys.front() && !all_checks_.take(checks_in_all, now)) break;
        if ((version == nullptr || version->has_trailers) &&
            signed_by(authenticator_.connection_keys(key->secret, request.trailer.time).client))
            return key;
        if ((version == nullptr || !version->has_trailers) && signed_by(authenticator_.key_from(key->secret)))
            return key;
    }
    return nullptr;
}

TokenBucket& Gatekeeper::failures_of(const IpAddress& source) {
    const IpAddress path = path_of(source);
    const std::string_view bytes{reinterpret_cast<const char*>(path.bytes().data()), path.bytes().size()};
    return failures_[std::hash<std::string_view>{}(bytes) % failures_.size()];
}

}  // namespace loadline
