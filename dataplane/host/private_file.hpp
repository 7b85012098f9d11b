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
    // The new file inherits the mode of the one that it replaces.
    void commit();

private:
    std::string path_;
    Descriptor file_;
};

// Returns false if the file cannot be made, or already exists. An existing file is left as it is.
bool create_private_file(const std::string& path);

}  // namespace loadline
