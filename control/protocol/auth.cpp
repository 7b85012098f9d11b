#include "control/protocol/auth.hpp"

#include <string>

#include "control/protocol/wire.hpp"
#include "dataplane/ipsec_mb.hpp"

namespace loadline {
namespace {

constexpr std::size_t block_size = 64;                      // SHA-256's
constexpr std::uint8_t inner_pad = 0x36, outer_pad = 0x5C;  // RFC 2104 2

std::uint8_t* digest_of(MutableBytes pdu) {
    return &pdu[digest_offset(pdu)];
}

bool equal_in_constant_time(const Digest& one, const Digest& other) {
    volatile std::uint8_t difference = 0;
    for (std::size_t i = 0; i < one.size(); ++i)
        difference = static_cast<std::uint8_t>(difference | (one[i] ^ other[i]));
    return difference == 0;
}

}  // namespace

struct Authenticator::Message {
    Bytes bytes;
    const HmacKey* key = nullptr;
    Digest digest{};
};

struct Authenticator::Engine {
    ImbManager manager = make_imb_manager();
    std::array<IMB_JOB, 64> jobs{};  // several times the lanes of the widest vectors
};

Authenticator::Authenticator() : engine_(std::make_unique<Engine>()) {}
Authenticator::~Authenticator() = default;

HmacKey Authenticator::key_from(Bytes secret) {
    HmacKey key;
    for (const auto& [pad, state] : {std::pair{inner_pad, &key.inner}, std::pair{outer_pad, &key.outer}}) {
        alignas(16) std::array<std::uint8_t, block_size> block{};
        store_bytes(block.data(), secret.first(std::min(secret.size(), block_size)));
        for (std::uint8_t& byte : block) byte = static_cast<std::uint8_t>(byte ^ pad);
        IMB_SHA256_ONE_BLOCK(engine_->manager, block.data(), state->data());
    }
    return key;
}

HmacKey Authenticator::key_from(std::string_view secret) {
    return key_from(Bytes{reinterpret_cast<const std::uint8_t*>(secret.data()), secret.size()});
}

void Authenticator::hash(std::span<Message> messages) {
    while (!messages.empty()) {
        const std::size_t count = std::min(messages.size(), engine_->jobs.size());
        for (std::size_t i = 0; i < count; ++i) {
            IMB_JOB& job = engine_->jobs[i];
            job = {};
            job.cipher_mode = IMB_CIPHER_NULL;
            job.cipher_direction = IMB_DIR_ENCRYPT;
            job.chain_order = IMB_ORDER_HASH_CIPHER;
            job.hash_alg = IMB_AUTH_HMAC_SHA_256;
            job.src = messages[i].bytes.data();
            job.msg_len_to_hash_in_bytes = messages[i].bytes.size();
            job.auth_tag_output = messages[i].digest.data();
            job.auth_tag_output_len_in_bytes = sizeof(Digest);
            job.u.HMAC._hashed_auth_key_xor_ipad = messages[i].key->inner.data();
            job.u.HMAC._hashed_auth_key_xor_opad = messages[i].key->outer.data();
        }
        IMB_MGR* manager = engine_->manager.get();
        if (IMB_SUBMIT_HASH_BURST(manager, engine_->jobs.data(), static_cast<std::uint32_t>(count),
                                  IMB_AUTH_HMAC_SHA_256) != count) {
            throw RunError(Code::crypto_failed, "ipsec-mb refused an HMAC job; install version 1.3 or later");
        }
        messages = messages.subspan(count);
    }
}

std::array<Digest, 2> Authenticator::derive(std::string_view secret, std::uint32_t setup_time) {
    const HmacKey key = key_from(secret);
    const std::string label_and_context = std::string{"UDPSTP"} + '\0' + std::to_string(setup_time);
    constexpr std::uint32_t derived_bits = 2 * sizeof(Digest) * 8;
    std::array<WireWriter, 2> inputs;
    std::array<Message, 2> messages;
    for (std::uint32_t i = 0; i < 2; ++i) {
        inputs[i](i + 1);
        for (const char letter : label_and_context) inputs[i](letter);
        inputs[i](derived_bits);
        messages[i] = {inputs[i].bytes, &key};
    }
    hash(messages);
    return {messages[0].digest, messages[1].digest};
}

ConnectionKeys Authenticator::connection_keys(std::string_view secret, std::uint32_t setup_time) {
    const auto [client, server] = derive(secret, setup_time);
    return {key_from(client), key_from(server)};
}

// A digest covers the whole PDU, with itself and the checksum zeroed.
std::vector<Authenticator::Message> Authenticator::digests_of(std::span<Job> jobs) {
    std::vector<Message> messages;
    messages.reserve(jobs.size());
    for (const Job& job : jobs) {
        store_raw(digest_of(job.pdu), Digest{});
        // Where a PDU ends in its digest, these bytes are zero already.
        store_raw<std::uint16_t>(job.pdu.last(sizeof(Trailer::checksum)).data(), 0);
        messages.push_back({job.pdu, job.key});
    }
    hash(messages);
    return messages;
}

void Authenticator::sign(std::span<Job> jobs) {
    const std::vector<Message> messages = digests_of(jobs);
    for (std::size_t i = 0; i < jobs.size(); ++i) store_raw(digest_of(jobs[i].pdu), messages[i].digest);
}

void Authenticator::verify(std::span<Job> jobs) {
    using Saved = std::array<std::uint8_t, Trailer::size>;
    std::vector<Saved> trailers;
    trailers.reserve(jobs.size());
    for (const Job& job : jobs) trailers.push_back(load_raw<Saved>(job.pdu.last(Trailer::size).data()));
    const std::vector<Message> messages = digests_of(jobs);
    for (std::size_t i = 0; i < jobs.size(); ++i) {
        store_raw(jobs[i].pdu.last(Trailer::size).data(), trailers[i]);
        jobs[i].authentic =
            equal_in_constant_time(load_raw<Digest>(digest_of(jobs[i].pdu)), messages[i].digest);
    }
}

}  // namespace loadline
