// A value that one thread works out slowly, and that others read without waiting for the work.
#pragma once

#include <mutex>

namespace loadline {

// The lock is held only for a copy. It is not for workers, which take no lock at all.
template <class T>
class Latest {
public:
    void set(const T& value) {
        const std::lock_guard lock(mutex_);
        value_ = value;
    }
    [[nodiscard]] T get() const {
        const std::lock_guard lock(mutex_);
        return value_;
    }

private:
    mutable std::mutex mutex_;
    T value_{};
};

}  // namespace loadline
