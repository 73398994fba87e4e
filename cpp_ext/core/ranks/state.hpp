// The numbers that a restart needs, as one flat list. Each class lists its own once, in a method
// `exchange`, for both saving and restoring. The list is the same for any number of ranks. It
// passes them in pieces, so only the first rank needs all of it.
#pragma once

#include "core/math/box.hpp"
#include "core/support/text.hpp"
#include "ranks.hpp"

namespace ewaldbd {

class StateStream {
  public:
    /// Writes. `ids` are those of this rank's beads; `take` gives nothing unless it `keeps`.
    StateStream(const Ranks& ranks, const std::vector<std::uint32_t>& ids, bool keeps)
        : ranks_(ranks), places_(places_among_all(ranks, ids)), beads_(ranks.sum(ids.size())),
          keeps_(keeps) {}

    /// Reads the first rank's `state`.
    StateStream(const Ranks& ranks, const std::vector<std::uint32_t>& ids,
                const std::vector<double>& state)
        : StateStream(ranks, ids, false) {
        state_ = &state;
        length_ = ranks.sum(ranks.rank() == 0 ? state.size() : 0);
    }

    bool reading() const { return state_; }
    std::vector<double> take() { return std::move(numbers_); }
    /// Refuses a state of which something is left to read.
    void require_end() const {
        if (read_ < length_)
            throw std::invalid_argument(text("The state has ", length_, " numbers, and ends after ",
                                             read_, ": restore it as it was saved."));
    }
    /// Of this rank's beads, among all.
    const std::vector<std::uint32_t>& places() const { return places_; }

    template <class... Values> void operator()(Values&... values) { (one(values), ...); }

    /// A list of any length. `each` lists the numbers of one item.
    template <class T, class Each> void list(std::vector<T>& items, const Each& each) {
        double size = double(items.size());
        one(size);
        if (reading() && !(size >= 0 && size <= double(length_ - read_)))
            throw std::invalid_argument(cut_short);
        items.resize(std::size_t(size));
        for (T& item : items)
            each(item);
    }

    /// A row of doubles for each bead, such as a vector, given for those of this rank.
    template <class Row> void rows(Row* values) {
        constexpr std::size_t width = sizeof(Row) / sizeof(double);
        std::vector<double> all;
        for (std::size_t first = 0, begin = 0, end = 0; first < beads_;
             first += piece, begin = end) {
            all.assign(width * std::min(piece, beads_ - first), 0);
            const auto row = [&](std::size_t bead) {
                return &all[width * (places_[bead] - first)];
            };
            for (; end < places_.size() && places_[end] < first + piece; ++end)
                std::memcpy(row(end), values + end, sizeof(Row));
            if (!reading())
                ranks_.sum(all.data(), all.size());
            for (double& number : all)
                one(number);
            for (std::size_t i = begin; reading() && i < end; ++i)
                std::memcpy(static_cast<void*>(values + i), row(i), sizeof(Row));
        }
    }

  private:
    static constexpr const char* cut_short = "The state is cut short: restore it as it was saved.";
    static constexpr std::size_t piece = 1 << 15;

    template <class T> void one(T& value) {
        if (reading())
            value = T(next());
        else if (keeps_)
            numbers_.push_back(double(value));
    }

    double next() {
        if (read_ == length_)
            throw std::invalid_argument(cut_short);
        if (read_ % piece == 0) {
            numbers_.clear();
            if (const double* first = state_->data(); ranks_.rank() == 0)
                numbers_.assign(first + read_, first + std::min(read_ + piece, length_));
            numbers_ = ranks_.gather(std::move(numbers_));
        }
        return numbers_[read_++ % piece];
    }

    const Ranks ranks_;
    const std::vector<std::uint32_t> places_;
    const std::size_t beads_;
    const bool keeps_;
    const std::vector<double>* state_ = nullptr;
    std::size_t length_ = 0, read_ = 0;
    std::vector<double> numbers_; ///< all that was written, or the piece that is being read
};

} // namespace ewaldbd
