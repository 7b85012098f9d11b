#include "dataplane/load/random_fill.hpp"

#include <algorithm>
#include <array>
#include <functional>
#include <random>

#include "dataplane/ipsec_mb.hpp"
#include "dataplane/net/checksum.hpp"

namespace loadline {

struct RandomFill::Cipher {
    ImbManager manager = make_imb_manager();
    alignas(64) gcm_key_data key{};
    gcm_context_data context{};
    std::uint64_t packets = 0;
};

RandomFill::RandomFill() : cipher_(std::make_unique<Cipher>()) {
    std::random_device entropy;
    std::array<std::uint32_t, 4> key{};
    std::ranges::generate(key, std::ref(entropy));
    IMB_AES128_GCM_PRE(cipher_->manager.get(), key.data(), &cipher_->key);
}

RandomFill::~RandomFill() = default;

// GCM, because it is the one counter mode that ipsec-mb offers as a direct call. The tag is not used.
void RandomFill::operator()(MutableBytes bytes) {
    std::array<std::uint8_t, 16> nonce{};
    std::array<std::uint8_t, 16> tag{};
    ++cipher_->packets;
    store_raw(nonce.data(), cipher_->packets);
    IMB_AES128_GCM_ENC(cipher_->manager.get(), &cipher_->key, &cipher_->context, bytes.data(), bytes.data(),
                       bytes.size(), nonce.data(), nullptr, 0, tag.data(), tag.size());
}

void cancel_word_sum(MutableBytes bytes) {
    std::ranges::fill(bytes.first(std::min<std::size_t>(bytes.size(), 2)), 0);
    if (bytes.size() > 2) store_raw(bytes.data(), checksum_field(word_sum(bytes)));
}

}  // namespace loadline
