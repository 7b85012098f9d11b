#include "config/yaml_document.hpp"

#include <deque>
#include <map>
#include <sstream>

#include <fmt/core.h>
#include <yaml-cpp/eventhandler.h>

#include "config/text.hpp"

namespace loadline {
namespace {

// Aliases may add as many bytes as the file itself may hold.
constexpr std::size_t most_aliased_bytes = 1 << 20;

[[noreturn]] void refuse_at(const YAML::Mark& mark, const std::string& why) {
    throw UsageError(fmt::format("{}: {}", mark.line + 1, why));
}

// Checks the parser's events for the whole text before it is loaded. Errors start with the line number.
class Inspector final : public YAML::EventHandler {
public:
    explicit Inspector(std::string_view text) : text_(text) {}

    // The parser never gets past some stray characters, and starts one empty document after another there.
    void OnDocumentStart(const YAML::Mark& mark) override {
        if (mark.pos == document_place_) refuse_at(mark, "this is not YAML; check how the line starts");
        document_place_ = mark.pos;
        ++documents_;
    }
    void OnDocumentEnd() override {}
    void OnNull(const YAML::Mark& mark, YAML::anchor_t anchor) override {
        open_.push_back({.anchor = anchor, .place = mark.pos});
        close();
    }
    void OnScalar(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                  const std::string& value) override {
        // The library lets a quote that was left open take in the entries after it.
        const std::string_view rest =
            text_.substr(std::min(static_cast<std::size_t>(mark.pos), text_.size()));
        const std::string_view line = rest.substr(0, rest.find('\n'));
        const bool is_quoted = tag == "!" && line.find_first_of("|>") >= line.find_first_of("\"'");
        if (is_quoted && value.size() > line.size() && value.find(": ") != std::string::npos)
            refuse_at(
                mark,
                "a quote is not closed on its line, and takes in what looks like an entry; close it there");
        open(mark, anchor);
        open_.back().bytes += value.size();
        close();
    }
    void OnAlias(const YAML::Mark& mark, YAML::anchor_t anchor) override {
        const auto target = anchored_.find(anchor);
        if (target == anchored_.end()) refuse_at(mark, "an alias is inside what it names; remove it");
        referred_places.insert(target->second.place);
        aliased_bytes_ += target->second.bytes;
        if (aliased_bytes_ > most_aliased_bytes)
            refuse_at(mark, "aliases add over 1 MiB to the file; use fewer, or nest them less");
        if (!open_.empty()) open_.back().bytes += target->second.bytes;
    }
    void OnSequenceStart(const YAML::Mark& mark, const std::string& /*tag*/, YAML::anchor_t anchor,
                         YAML::EmitterStyle::value /*style*/) override {
        open(mark, anchor);
    }
    void OnSequenceEnd() override { close(); }
    void OnMapStart(const YAML::Mark& mark, const std::string& /*tag*/, YAML::anchor_t anchor,
                    YAML::EmitterStyle::value /*style*/) override {
        open(mark, anchor);
    }
    void OnMapEnd() override { close(); }

    std::set<int> anchored_places, referred_places;

private:
    struct Span {
        YAML::anchor_t anchor = YAML::NullAnchor;
        int place = 0;
        std::size_t bytes = 1;  // once its aliases are written out
    };

    void open(const YAML::Mark& mark, YAML::anchor_t anchor) {
        if (documents_ > 1) {
            refuse_at(mark,
                      "the file holds more than one YAML document, of which a later one starts here; "
                      "remove any --- before it, and indent every section as the first is");
        }
        open_.push_back({.anchor = anchor, .place = mark.pos});
    }
    void close() {
        const Span span = open_.back();
        open_.pop_back();
        if (span.anchor != YAML::NullAnchor) {
            anchored_[span.anchor] = span;
            anchored_places.insert(span.place);
        }
        if (!open_.empty()) open_.back().bytes += span.bytes;
    }

    std::string_view text_;
    int document_place_ = -1;
    unsigned documents_ = 0;
    std::vector<Span> open_;
    std::map<YAML::anchor_t, Span> anchored_;
    std::size_t aliased_bytes_ = 0;
};

bool is_merge_key(const YAML::Node& key) {
    return key.IsScalar() && key.Scalar() == "<<";
}

std::vector<YAML::Node> merged_by(const YAML::Node& value) {
    std::vector<YAML::Node> maps;
    if (!value.IsSequence()) maps.push_back(value);
    for (std::size_t index = 0; value.IsSequence() && index < value.size(); ++index)
        maps.push_back(value[index]);
    if (!std::ranges::all_of(maps, &YAML::Node::IsMap))
        throw UsageError("<< takes a mapping, or a list of them; write <<: *NAME");
    return maps;
}

}  // namespace

YamlDocument::YamlDocument(std::string_view text, const std::string& name) {
    // With a last line end, the parser hands over a scalar that is still open, and so shows where it began.
    const std::string whole = std::string{text} + "\n";
    try {
        std::istringstream stream{whole};
        YAML::Parser parser{stream};
        Inspector inspector{whole};
        while (parser.HandleNextDocument(inspector)) {
        }
        anchored_places_ = std::move(inspector.anchored_places);
        referred_places_ = std::move(inspector.referred_places);
        root_ = YAML::Load(std::string{text});
    } catch (const UsageError& error) {
        throw UsageError(name + ":" + error.what());
    } catch (const YAML::Exception& error) {
        // The library's message may go on to quote the text, which may be a key.
        const auto last_line = static_cast<int>(std::ranges::count(trimmed(text), '\n'));
        throw UsageError(fmt::format("{}:{}: this is not YAML ({}); check its indentation and quotes", name,
                                     (error.mark.pos >= std::ssize(text) ? last_line : error.mark.line) + 1,
                                     printable(error.msg.substr(0, error.msg.find(':')))));
    }
}

bool YamlDocument::is_referred_to(const YAML::Node& node) const {
    if (referred_places_.contains(node.Mark().pos)) return true;
    bool has_any = false;
    for (const auto& entry : node) {
        const int place = (node.IsMap() ? entry.second : static_cast<const YAML::Node&>(entry)).Mark().pos;
        if (!anchored_places_.contains(place)) return false;
        has_any |= referred_places_.contains(place);
    }
    return has_any;
}

std::vector<YamlDocument::Entry> YamlDocument::entries_of(const YAML::Node& map) {
    std::vector<Entry> entries;
    bool is_merged = false;
    for (std::deque<YAML::Node> maps{map}; !maps.empty(); is_merged = true) {
        const YAML::Node next = maps.front();
        maps.pop_front();
        std::vector<YAML::Node> merged;
        for (const auto& entry : next) {
            if (is_merge_key(entry.first)) {
                for (const YAML::Node& each : merged_by(entry.second)) merged.push_back(each);
            } else {
                entries.push_back({entry.first, entry.second, is_merged});
            }
        }
        for (auto each = merged.rbegin(); each != merged.rend(); ++each) maps.push_front(*each);
    }
    return entries;
}

}  // namespace loadline
