// One YAML document, read whole or refused. yaml-cpp by itself drops what follows some slips, and knows no
// merge keys.
#pragma once

#include <set>
#include <string>
#include <vector>

#include <yaml-cpp/yaml.h>

namespace loadline {

class YamlDocument {
public:
    struct Entry {
        YAML::Node key, value;
        bool is_merged = false;  // an earlier entry with the same key overrides it
    };

    // Throws UsageError, which starts with `name` and the line, and never quotes the text.
    YamlDocument(std::string_view text, const std::string& name);

    [[nodiscard]] const YAML::Node& root() const { return root_; }
    // Whether an alias refers to `node`, or to one of its entries if every entry has an anchor.
    [[nodiscard]] bool is_referred_to(const YAML::Node& node) const;
    // A mapping's own entries, and then those that `<<` brings in. Throws UsageError.
    static std::vector<Entry> entries_of(const YAML::Node& map);

private:
    YAML::Node root_;
    std::set<int> anchored_places_, referred_places_;
};

}  // namespace loadline
