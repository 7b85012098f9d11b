#include "dataplane/host/private_file.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <filesystem>
#include <system_error>
#include <tuple>

namespace loadline {
namespace {

constexpr mode_t owner_alone = 0600;

void require_file_call(bool succeeded) {
    if (!succeeded) throw std::system_error(errno, std::generic_category());
}

// Root gives a file to its folder's owner, who could otherwise not read what `sudo` made there.
uid_t owner_for(const std::string& path) {
    struct stat folder {};
    const bool is_one_users = stat(std::filesystem::absolute(path).parent_path().c_str(), &folder) == 0 &&
                              (folder.st_mode & (S_IWOTH | S_ISVTX)) == 0;
    return geteuid() == 0 && is_one_users ? folder.st_uid : geteuid();
}

constexpr auto same_group = static_cast<gid_t>(-1);

}  // namespace

DraftFile::DraftFile(std::string path)
    : path_(std::move(path)),
      file_(open(draft_path().c_str(), O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW, owner_alone)) {
    struct stat held {};
    struct stat named {};
    require_file_call(file_ && flock(file_.get(), LOCK_EX | LOCK_NB) == 0 && fstat(file_.get(), &held) == 0);
    // The lock's last holder may just have renamed the draft, and in a shared folder it may be another
    // user's.
    if (lstat(draft_path().c_str(), &named) != 0 || named.st_ino != held.st_ino ||
        (held.st_uid != geteuid() && held.st_uid != owner_for(path_)) || held.st_nlink != 1)
        throw std::system_error(EEXIST, std::generic_category());
    require_file_call(fchmod(file_.get(), owner_alone) == 0 && ftruncate(file_.get(), 0) == 0);
}

DraftFile::~DraftFile() {
    if (file_) static_cast<void>(unlink(draft_path().c_str()));  // the next draft takes it over otherwise
}

void DraftFile::write(std::string_view content) const {
    while (!content.empty()) {
        const ssize_t written = ::write(file_.get(), content.data(), content.size());
        require_file_call(written > 0);
        content.remove_prefix(static_cast<std::size_t>(written));
    }
}

void DraftFile::commit() {
    const uid_t owner = owner_for(path_);
    struct stat old {};
    const bool replaces_own =
        stat(path_.c_str(), &old) == 0 && (old.st_uid == owner || old.st_uid == geteuid());
    require_file_call(fsync(file_.get()) == 0);
    if (fchown(file_.get(), owner, replaces_own ? old.st_gid : same_group) == 0 && replaces_own)
        require_file_call(fchmod(file_.get(), old.st_mode & ACCESSPERMS) == 0);
    require_file_call(rename(draft_path().c_str(), path_.c_str()) == 0);
    file_ = Descriptor{};
    const Descriptor folder{
        open(std::filesystem::absolute(path_).parent_path().c_str(), O_RDONLY | O_CLOEXEC)};
    static_cast<void>(fsync(folder.get()));  // not every file system can
}

bool create_private_file(const std::string& path) {
    const Descriptor file{open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, owner_alone)};
    if (file) std::ignore = fchown(file.get(), owner_for(path), same_group);  // not every file system can
    return static_cast<bool>(file);
}

}  // namespace loadline
