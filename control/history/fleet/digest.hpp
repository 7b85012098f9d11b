// SHA-256, by which the fleet's store knows a result, or an owner whose name it must not keep.
#pragma once

#include <openssl/sha.h>

#include <string>

#include "config/error.hpp"

namespace loadline {

inline std::string sha256(std::string_view bytes) {
    std::string digest(SHA256_DIGEST_LENGTH, '\0');
    if (SHA256(reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size(),
               reinterpret_cast<unsigned char*>(digest.data())) == nullptr)
        throw RunError(Code::crypto_failed, "OpenSSL gives no SHA-256; check its configuration");
    return digest;
}

}  // namespace loadline
