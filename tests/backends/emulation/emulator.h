// Enough of CUDA to run kernels.cu on the host. Blocks run one after another, and each thread of a
// block is a fiber. A warp runs as far ahead of the others as the barriers let it, and so does a
// lane between shuffles: the schedule under which a missing barrier does most harm.

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#define __global__
#define __device__ static
#define __launch_bounds__(threads, blocks)
#define __shared__ static __attribute__((section("shared_memory")))
#define __syncthreads() emulator::barrier(__LINE__)
#define __shfl_down_sync(mask, value, offset) emulator::shuffle_down(mask, value, offset, __LINE__)

template <class T> static inline T __ldg(const T* address) { return *address; }

static struct { unsigned x; } threadIdx, blockIdx, blockDim, gridDim;

extern char __start_shared_memory[], __stop_shared_memory[];

// The scheduler's own data needs no checks, and AddressSanitizer cannot follow a stack switch.
#define UNCHECKED static __attribute__((noinline, no_sanitize_address))

namespace emulator {

constexpr int LANES = 32, MAX_THREADS = 1024;
constexpr int STACK = 32 * 1024 + 320;  // not a power of two, or all stacks share a cache set

enum Order { FORWARD, BACKWARD, SHUFFLED };
enum State { READY, AT_SHUFFLE, AT_BARRIER, DONE };

struct Thread {
    void* context[5];
    State state;
    int line;  // where it waits
    int offset;
    double given, received;
};

static Thread threads[MAX_THREADS];
static int fibers;  // how many of the threads have a fiber that is between kernels
static char stacks[MAX_THREADS][STACK];
static void* scheduler[5];
static void (*kernel)(void**);
static void** arguments;
static const char* fault;
static Order order;
static unsigned long long seed;

UNCHECKED void jump(void** to) { __builtin_longjmp(to, 1); }

// Unlike swapcontext, this makes no system call.
UNCHECKED void switch_to(void** from, void** to) {
    if (!__builtin_setjmp(from)) jump(to);
}

UNCHECKED void wait(State state, int line) {
    Thread& thread = threads[threadIdx.x];
    thread.state = state;
    thread.line = line;
    switch_to(thread.context, scheduler);
}

UNCHECKED void barrier(int line) { wait(AT_BARRIER, line); }

UNCHECKED double shuffle_down(unsigned mask, double value, int offset, int line) {
    if (mask != 0xffffffffu) fault = "only shuffles of a whole warp are emulated";
    Thread& thread = threads[threadIdx.x];
    thread.given = value;
    thread.offset = offset;
    wait(AT_SHUFFLE, line);
    return thread.received;
}

UNCHECKED void fiber() {
    for (;;) {
        wait(DONE, 0);
        kernel(arguments);
    }
}

UNCHECKED void make_fiber() {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = stacks[fibers];
    context.uc_stack.ss_size = STACK;
    makecontext(&context, fiber, 0);
    threadIdx.x = fibers++;
    if (!__builtin_setjmp(scheduler)) setcontext(&context);
}

UNCHECKED void arrange(int* items, int count) {
    for (int k = 0; k < count; ++k) items[k] = order == BACKWARD ? count - 1 - k : k;
    for (int k = count - 1; order == SHUFFLED && k > 0; --k) {
        seed = seed * 6364136223846793005ull + 1442695040888963407ull;
        const int other = (seed >> 33) % (k + 1), item = items[k];
        items[k] = items[other];
        items[other] = item;
    }
}

UNCHECKED bool together(const Thread* first, int count) {
    for (int k = 1; k < count; ++k)
        if (first[k].state != first->state || first[k].line != first->line) return false;
    return true;
}

// Until every lane is at a barrier or done.
UNCHECKED void run_warp(int warp) {
    Thread* lanes = threads + warp * LANES;
    for (;;) {
        int turns[LANES];
        bool shuffling = false;
        arrange(turns, LANES);
        for (int lane : turns) {
            threadIdx.x = warp * LANES + lane;
            switch_to(scheduler, lanes[lane].context);
            shuffling |= lanes[lane].state == AT_SHUFFLE;
        }
        if (shuffling && !together(lanes, LANES)) fault = "a lane missed a shuffle";
        if (!shuffling || fault) return;
        for (int lane = 0; lane < LANES; ++lane) {
            const int source = lane + lanes[lane].offset;
            lanes[lane].received = lanes[source < LANES ? source : lane].given;
        }
    }
}

UNCHECKED void run_block() {
    // Shared memory starts undefined: here, as NaN.
    for (volatile char* byte = __start_shared_memory; byte < __stop_shared_memory; ++byte)
        *byte = -1;
    const int warps = blockDim.x / LANES;
    do {
        int turns[MAX_THREADS / LANES];
        arrange(turns, warps);
        for (int k = 0; k < warps && !fault; ++k) run_warp(turns[k]);
        if (!fault && !together(threads, blockDim.x)) fault = "a thread missed a barrier";
    } while (!fault && threads[0].state != DONE);
}

}  // namespace emulator

extern "C" void set_order(int order) {
    emulator::order = emulator::Order(order);
    emulator::seed = 0;
}

// Returns what went wrong, or null.
extern "C" const char* launch(void (*function)(void**), int blocks, int block_size, void** values) {
    using namespace emulator;
    while (fibers < block_size) make_fiber();
    kernel = function;
    arguments = values;
    gridDim.x = blocks;
    blockDim.x = block_size;
    fault = nullptr;
    int* turns = (int*)malloc(blocks * sizeof(int));
    arrange(turns, blocks);
    for (int k = 0; k < blocks && !fault; ++k) {
        blockIdx.x = turns[k];
        run_block();
    }
    free(turns);
    if (fault) fibers = 0;  // some are stuck within the kernel
    return fault;
}
