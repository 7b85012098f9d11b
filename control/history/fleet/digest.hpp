// SHA-256, by which the fleet's store knows a result, or an owner whose name it must not keep.
#pragma once

#include <gnutls/crypto.h>

#include <string>

#include "config/error.hpp"

namespace loadline {

inline std::string sha256(std::string_view bytes) {
    std::string digest(gnutls_hash_get_len(GNUTLS_DIG_SHA256), '\0');
    if (gnutls_hash_fast(GNUTLS_DIG_SHA256, bytes.data(), bytes.size(), digest.data()) < 0)
        throw RunError(Code::crypto_failed, "GnuTLS gives no SHA-256; check its configuration");
    return digest;
}

}  // namespace loadline
