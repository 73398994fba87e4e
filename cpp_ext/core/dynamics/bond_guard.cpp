#include "bond_guard.hpp"

#include "core/support/text.hpp"

namespace ewaldbd {
namespace {

constexpr int most_sweeps = 1000;

// Short bonds form a convex set, so shortening them one by one, a little past the limit, ends.
// Inner limits spoil that proof, and the number of sweeps is bounded.
std::size_t restore(const BondGuard& guard, const BondOutOfRange& out_of_range, std::size_t n,
                    GuardRecord* records) {
    const Loops& loops = guard.loops;
    std::size_t restored = 0;
    for (int sweep = 0; guard.acts && sweep < most_sweeps; ++sweep) {
        std::size_t i = loops.first(0, n, out_of_range);
        if (i == n)
            break;
        for (; i < n; i = loops.first(i + 1, n, out_of_range)) {
            loops.each(1, RestoreBond{out_of_range, i, sweep == 0 ? records : nullptr});
            restored += sweep == 0;
        }
    }
    return restored;
}

void require_whole(const BondGuard& guard, BondOutOfRange out_of_range, std::size_t n,
                   const std::vector<std::uint32_t>& ids) {
    out_of_range.gap = 0;
    const std::size_t i = guard.loops.first(0, n, out_of_range);
    if (i == n)
        return;
    const auto name = [&](std::uint32_t bead) {
        return bead == Bond::outside ? "one outside the filter" : text(ids[bead]);
    };
    const Bond& bond = out_of_range.bonds[i];
    const double length = norm(out_of_range.after(bond));
    const double limit = length > bond.range.low() ? bond.range.high() : bond.range.low();
    throw std::runtime_error(text("Step ", guard.settings.key.step, " blew up: the bond between ",
                                  "particles ", name(bond.a), " and ", name(bond.b), " would be ",
                                  length, " long, and the limit is ", limit, ". ",
                                  blow_up_advice(guard.settings)));
}

/// Appends the move of each crossing's far end. Both ranks list their common bonds in one order.
void fetch_far_moves(const Ranks& ranks, const Configuration& c, Shared<Vec3>& moves) {
    const std::size_t own = c.positions.size();
    const std::vector<int>& peers = ranks.neighbours();
    const auto each = [&](std::size_t peer, const auto& visit) {
        const auto before = [&](const Crossing& one) { return one.rank < peers[peer]; };
        for (auto at = std::partition_point(c.crossings.begin(), c.crossings.end(), before);
             at != c.crossings.end() && at->rank == peers[peer]; ++at)
            visit(std::minmax(c.bonds[at->bond].a, c.bonds[at->bond].b));
    };
    moves.resize(own + c.crossings.size());
    auto& letters = ranks.exchange(peers, [&](std::size_t peer, Parcel& out) {
        each(peer, [&](auto ends) { out.put(moves[ends.first]); });
    });
    std::size_t fetched = 0;
    for (std::size_t peer = 0; peer < peers.size(); ++peer)
        if (Parcel& in = letters[peer].in; in.size() == letters[peer].out.size())
            each(peer, [&](auto ends) { moves[ends.second] = in.get<Vec3>(), ++fetched; });
    if (fetched < c.crossings.size())
        throw std::runtime_error("A bond reaches past the neighbouring domain. Use fewer ranks.");
}

/// A bond as all ranks can read it: its ends are ids.
struct Reported {
    std::uint64_t order;
    Bond bond;
    Vec3 moves[2];
};

/// The reported bonds, as a small system of their own.
struct Excerpt {
    explicit Excerpt(const std::vector<Reported>& reports) {
        for (const Reported& report : reports)
            ids.insert(ids.end(), {report.bond.a, report.bond.b});
        std::sort(ids.begin(), ids.end());
        ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
        moves.resize(ids.size());
        radii.resize(ids.size());
        records.resize(ids.size());
        for (const Reported& report : reports) {
            Bond& bond = bonds.emplace_back(report.bond);
            for (const int side : {0, 1})
                if (std::uint32_t& end = side ? bond.b : bond.a; end != Bond::outside) {
                    end = std::uint32_t(find_id(ids, end));
                    moves[end] = report.moves[side];
                }
        }
    }

    std::vector<std::uint32_t> ids;
    std::vector<Vec3> moves;
    std::vector<double> radii;
    std::vector<GuardRecord> records;
    std::vector<Bond> bonds;
};

// Restoring a bond disturbs the next, so the order matters. All ranks restore the same few bonds in
// the order of one rank: first those that are out of range, and then again from the start, with
// every other bond of a bead that was pulled, until none is missing.
std::size_t keep_on_ranks(const BondGuard& guard, const Configuration& c, Shared<Vec3>& moves,
                          BondOutOfRange out_of_range) {
    const Beads& beads = guard.beads;
    const std::size_t own = beads.size();
    fetch_far_moves(beads.ranks, c, moves);
    out_of_range.moves = moves.data();
    const auto id_of = [&](std::uint32_t end) {
        return end == Bond::outside ? end : end < own ? beads.ids[end] : c.crossings[end - own].id;
    };

    std::vector<Reported> reports;
    const auto report_if = [&](const auto& wanted) {
        std::vector<Reported> more;
        for (std::size_t i = 0; i < c.bonds.size(); ++i)
            if (const Bond& bond = c.bonds[i]; wanted(i))
                more.push_back({c.bond_order[i],
                                {id_of(bond.a), id_of(bond.b), bond.range, bond.vector},
                                {out_of_range.move_of(bond.a), out_of_range.move_of(bond.b)}});
        more = beads.ranks.gather(std::move(more));
        const std::size_t before = reports.size();
        reports.insert(reports.end(), more.begin(), more.end());
        std::stable_sort(reports.begin(), reports.end(),
                         [](auto& a, auto& b) { return a.order < b.order; });
        const auto same = [](auto& a, auto& b) { return a.order == b.order; };
        reports.erase(std::unique(reports.begin(), reports.end(), same), reports.end());
        return reports.size() > before;
    };
    if (!report_if(out_of_range))
        return 0;

    for (std::vector<bool> pulled(own);;) {
        Excerpt excerpt(reports);
        BondOutOfRange among = out_of_range;
        among.bonds = excerpt.bonds.data();
        among.moves = excerpt.moves.data();
        const auto each_own = [&](const auto& visit) {
            for (std::size_t i = 0; i < excerpt.ids.size(); ++i)
                if (const std::size_t bead = find_id(beads.ids, excerpt.ids[i]); bead < own)
                    visit(bead, i);
        };
        if (!beads.equal) {
            each_own(
                [&](std::size_t bead, std::size_t i) { excerpt.radii[i] = beads.radii[bead]; });
            beads.ranks.sum(excerpt.radii.data(), excerpt.radii.size());
        }
        among.radii = beads.equal ? nullptr : excerpt.radii.data();
        const std::size_t restored = restore(guard, among, reports.size(), excerpt.records.data());
        each_own([&](std::size_t bead, std::size_t i) {
            pulled[bead] = norm(excerpt.moves[i] - moves[bead]) > 0;
        });
        const auto is_pulled = [&](std::uint32_t end) { return end < own && pulled[end]; };
        if (report_if(
                [&](std::size_t i) { return is_pulled(c.bonds[i].a) || is_pulled(c.bonds[i].b); }))
            continue;
        require_whole(guard, among, reports.size(), excerpt.ids);
        each_own([&](std::size_t bead, std::size_t i) {
            moves[bead] = excerpt.moves[i];
            if (guard.records)
                guard.records[bead].restored += excerpt.records[i].restored;
        });
        return restored;
    }
}

} // namespace

std::string blow_up_advice(const StepSettings& settings) {
    return text("Try dt = ", settings.dt / 4, " instead of ", settings.dt,
                ", and check the starting state for overlaps.");
}

std::size_t BondGuard::keep(const Configuration& c, Shared<Vec3>& moves,
                            BondOutOfRange out_of_range) const {
    if (!beads.ranks.alone())
        return keep_on_ranks(*this, c, moves, out_of_range);
    if (!loops.count(c.bonds.size(), out_of_range))
        return 0;
    const std::size_t restored = restore(*this, out_of_range, c.bonds.size(), records);
    require_whole(*this, out_of_range, c.bonds.size(), beads.ids);
    return restored;
}

} // namespace ewaldbd
