// Files that no other user can read, from their creation on. Those that root makes belong to their folder's
// owner.
#pragma once

#include <string>
#include <string_view>

#include "dataplane/host/descriptor.hpp"

namespace loadline {

// A new file that takes the place of `path` only once it is whole and on the disk. Until then it is
// PATH.part, where the next try finds what a kill has left. Each call throws std::system_error.
class DraftFile {
public:
    // Fails with EWOULDBLOCK while another process drafts the same file.
    explicit DraftFile(std::string path);
    DraftFile(const DraftFile&) = delete;
    DraftFile& operator=(const DraftFile&) = delete;
    ~DraftFile();

    [[nodiscard]] std::string draft_path() const { return path_ + ".part"; }
    void write(std::string_view content) const;
    // A file that it replaces passes its mode on.
    void commit();

private:
    std::string path_;
    Descriptor file_;
};

// Leaves a file that exists as it is, and then returns false. So it does where none can be made.
bool create_private_file(const std::string& path);

}  // namespace loadline
