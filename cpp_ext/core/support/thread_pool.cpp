#include "thread_pool.hpp"

#include <cstdlib>
#include <system_error>
#include <utility>

#include <unistd.h>

namespace ewaldbd {
namespace {

/// Long enough to bridge the serial parts of a step, short enough not to hog an idle core.
constexpr std::chrono::microseconds spin_time(500);

/// The tests shorten this, to stop steps at every place.
std::chrono::milliseconds watch_time() {
    const char* given = std::getenv("EWALDBD_WATCH_MS");
    return std::chrono::milliseconds(given ? std::atoi(given) : 500);
}

void relax(int spins) {
    if (spins > 200)
        std::this_thread::yield();
#if defined(__x86_64__)
    __builtin_ia32_pause();
#endif
}

} // namespace

ThreadPool::ThreadPool(int threads)
    : size_(threads), process_(getpid()), shares_(std::size_t(threads)), sleep_(new Sleep),
      watch_time_(watch_time()) {
    try {
        for (int thread = 1; thread < threads; ++thread)
            sleep_->workers.emplace_back([this, thread] { serve(thread); });
    } catch (const std::system_error&) {
        // The system allows no more threads: the others take over the missing ones' shares.
    }
}

ThreadPool::~ThreadPool() {
    if (getpid() != process_) { // a forked child has no workers to wake or join
        (void)sleep_.release();
        return;
    }
    {
        std::lock_guard lock(sleep_->mutex);
        stop_ = true;
        ++round_;
    }
    sleep_->wake.notify_all();
    for (auto& worker : sleep_->workers)
        worker.join();
}

void ThreadPool::call_watcher() {
    if (std::chrono::steady_clock::now() - watched_ < watch_time_)
        return;
    rest_watch(true);
    watching_ = true;
    try {
        watcher();
    } catch (...) {
        watching_ = false;
        throw;
    }
    watching_ = false;
}

void ThreadPool::dispatch(std::size_t tasks, const void* body, Call call) {
    body_ = body;
    call_ = call;
    unfinished_ = tasks;
    const std::size_t n = shares_.size();
    for (std::size_t t = 0; t < n; ++t)
        shares_[t].range = (tasks * (t + 1) / n) << 32 | (tasks * t / n);
    ++round_;
    if (sleepers_ > 0 && getpid() == process_) {
        std::lock_guard lock(sleep_->mutex);
        sleep_->wake.notify_all();
    }
    work(0);
    for (int spins = 0; unfinished_ != 0; spins += spins < 1000)
        relax(spins);
    if (failed_.exchange(false))
        std::rethrow_exception(std::exchange(failure_, nullptr));
}

void ThreadPool::work(int thread) {
    std::size_t done = 0;
    for (int other = 0; other < size_; ++other) {
        auto& range = shares_[std::size_t((thread + other) % size_)].range;
        for (std::uint64_t seen = range; std::uint32_t(seen) < seen >> 32;) {
            const std::uint64_t rest = other ? seen - (std::uint64_t(1) << 32) : seen + 1;
            if (!range.compare_exchange_weak(seen, rest))
                continue;
            try {
                if (!failed_)
                    call_(body_, other ? rest >> 32 : std::uint32_t(seen), thread);
            } catch (...) {
                if (!failed_.exchange(true))
                    failure_ = std::current_exception();
            }
            ++done;
            seen = range;
        }
    }
    if (done)
        unfinished_ -= done;
}

void ThreadPool::serve(int thread) {
    using Clock = std::chrono::steady_clock;
    for (std::uint64_t seen = 0;;) {
        const auto deadline = Clock::now() + spin_time;
        for (int spins = 0; round_ == seen && (spins < 200 || Clock::now() < deadline); ++spins)
            relax(spins);
        if (round_ == seen) {
            std::unique_lock lock(sleep_->mutex);
            ++sleepers_;
            sleep_->wake.wait(lock, [&] { return round_ != seen; });
            --sleepers_;
        }
        seen = round_;
        if (stop_)
            return;
        work(thread);
    }
}

} // namespace ewaldbd
