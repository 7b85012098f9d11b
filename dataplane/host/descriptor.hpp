// Ownership of a file descriptor.
#pragma once

#include <unistd.h>

#include <utility>

namespace loadline {

class Descriptor {
public:
    explicit Descriptor(int number = -1) : number_(number) {}
    Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
    Descriptor& operator=(Descriptor&& other) noexcept {
        std::swap(number_, other.number_);
        return *this;
    }
    ~Descriptor() {
        // Linux frees the descriptor whatever close() returns, and none of ours holds data for a disk.
        if (number_ >= 0) static_cast<void>(close(number_));
    }

    [[nodiscard]] int get() const { return number_; }
    explicit operator bool() const { return number_ >= 0; }

private:
    int number_;
};

}  // namespace loadline
