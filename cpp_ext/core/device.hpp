// A processor other than the CPU: its memory, its back end, and the loops of a step run on it.
// The logic of a step stays in Mobility, Stepper and Engine, which see only scalars.
//
// A device runs its kernels in order, while the host goes on. The host waits for all of them when a
// call returns a number, and when memory or a back end is made or freed. After any other call,
// Backend's too, it must `wait` before it touches a Shared array. Control returns to Python or to
// HOOMD only with the device idle: see Finish.
#pragma once

#include <exception>
#include <utility>
#include <variant>

#include "core/ewald/backend.hpp"
#include "core/support/thread_pool.hpp"
#include "core/updates/particle_loops.hpp"

namespace ewaldbd {

/// The energy, then Σ r_ij F_ij.
using Totals = std::array<double, 7>;

/// The built-in engine's forces, given its stretched springs.
struct ForceJob {
    Box box;
    std::size_t beads;
    const Vec3* positions;
    Vec3* forces;
    BeadSprings springs;
    PairLaw pair;
};

class Device {
  public:
    using Action =
        std::variant<RestoreBond, MoveBead, DrawNormals, CopyVector, WriteParticle<float>,
                     WriteParticle<double>, TurnParticle<float>, TurnParticle<double>>;
    using Test = std::variant<LimitForce, Displace, BondOutOfRange, StretchBond, MovedFar, WaveWork,
                              ReadParticle<float>, ReadParticle<double>>;
    using Measure = std::variant<LessGuarded, ReadBond<float>, ReadBond<double>>;

    virtual ~Device() = default;

    virtual const char* name() const = 0;
    /// Whether its kernels read the host's ordinary memory.
    virtual bool is_host() const = 0;

    /// Memory that the host can reach too. It stays on the device until the host touches it.
    virtual void* allocate(std::size_t bytes) = 0;
    virtual void release(void* memory) noexcept = 0;

    /// For a plan with a grid. Its bead vectors come and go through this device's memory.
    virtual std::unique_ptr<Backend> make_backend(const Plan& plan, const Beads& beads,
                                                  Timings& timings) = 0;

    /// Each runs the body for indices below n.
    virtual void each(std::size_t n, const Action& body) = 0;
    virtual std::size_t count(std::size_t n, const Test& body) = 0;
    virtual double least(std::size_t n, const Measure& body) = 0;
    /// The first index from `from` on that passes, or n.
    virtual std::size_t first(std::size_t from, std::size_t n, const BondOutOfRange& body) = 0;

    /// For a periodic box. `totals` may be null.
    virtual void forces(const ForceJob& job, Totals* totals) = 0;

    /// Returns when all kernels have finished, and throws if one has failed.
    virtual void wait() = 0;
};

/// Waits once for a device, if there is one: at `now`, or else however the scope ends.
class Finish {
  public:
    explicit Finish(Device* device) : device_(device) {}
    Finish(const Finish&) = delete;
    ~Finish() noexcept(false) {
        try {
            now();
        } catch (...) {
            if (std::uncaught_exceptions() == earlier_errors_) // or the first error goes on
                throw;
        }
    }

    void now() {
        if (device_)
            std::exchange(device_, nullptr)->wait();
    }

  private:
    Device* device_;
    const int earlier_errors_ = std::uncaught_exceptions();
};

/// What an extension module hands to another, in a capsule of this name.
using DeviceFactory = std::shared_ptr<Device> (*)();
constexpr const char* device_capsule = "hoomd_ewaldbd.device";

/// Takes memory from a device, or from the heap without one.
template <class T> struct Allocator {
    using value_type = T;
    using propagate_on_container_move_assignment = std::true_type;
    using propagate_on_container_swap = std::true_type;

    Allocator() = default;
    Allocator(const Allocator&) = default; // never moved: an emptied vector keeps its device
    Allocator& operator=(const Allocator&) = default;
    Allocator(std::shared_ptr<Device> device) : device(std::move(device)) {}
    template <class U> Allocator(const Allocator<U>& other) : device(other.device) {}

    T* allocate(std::size_t n) {
        return static_cast<T*>(device ? device->allocate(n * sizeof(T))
                                      : ::operator new(n * sizeof(T)));
    }
    void deallocate(T* p, std::size_t) { device ? device->release(p) : ::operator delete(p); }
    bool operator==(const Allocator& other) const { return device == other.device; }
    bool operator!=(const Allocator& other) const { return device != other.device; }

    std::shared_ptr<Device> device;
};

/// An array that the loops of a step can use, wherever they run.
template <class T> using Shared = std::vector<T, Allocator<T>>;

/// Runs a loop body on the device if there is one, and otherwise on the pool.
struct Loops {
    ThreadPool& pool;
    Device* device;

    void wait() const {
        if (device)
            device->wait();
    }

    template <class Body> void each(std::size_t n, const Body& body) const {
        if (device)
            return device->each(n, body);
        pool.pieces(n, [&](std::size_t first, std::size_t last) {
            for (Body own = body; first < last; ++first)
                own(first);
        });
    }

    template <class Body> std::size_t count(std::size_t n, const Body& body) const {
        if (device)
            return device->count(n, body);
        std::atomic<std::size_t> total{0};
        pool.pieces(n, [&](std::size_t first, std::size_t last) {
            for (const Body own = body; first < last; ++first)
                if (own(first))
                    ++total;
        });
        return total;
    }

    template <class Body> double least(std::size_t n, const Body& body) const {
        if (device)
            return device->least(n, body);
        std::atomic<double> least{HUGE_VAL};
        pool.pieces(n, [&](std::size_t first, std::size_t last) {
            double low = HUGE_VAL;
            for (const Body own = body; first < last; ++first)
                low = std::min(low, own(first));
            for (double seen = least; low < seen && !least.compare_exchange_weak(seen, low);) {
            }
        });
        return least;
    }

    std::size_t first(std::size_t from, std::size_t n, const BondOutOfRange& body) const {
        if (device)
            return device->first(from, n, body);
        while (from < n && !body(from))
            ++from;
        return from;
    }
};

} // namespace ewaldbd
