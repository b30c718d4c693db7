/* The local models for XSPEC: hands each call to a long-lived Python worker.
 *
 * It needs only libc, and keeps Python's libraries out of XSPEC's process.
 * bwcone/hosts/xspec/worker.py describes the protocol.
 */
#define _XOPEN_SOURCE 700
#define _DARWIN_C_SOURCE

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <spawn.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "bwcone_config.h"

#ifdef __APPLE__
#include <crt_externs.h>
#define environ (*_NSGetEnviron())
#else
extern char **environ;
#endif
#ifndef MSG_NOSIGNAL
#define MSG_NOSIGNAL 0
#endif

enum { POOL = 16, TEXT = 2048, RETRY_SECONDS = 30, FIRST_PATIENCE = 10 };

typedef struct {
    int number, count; /* its place in lmodel.dat, and how many parameters it has */
} Model;

typedef struct {
    pid_t host, pid;
    int socket;
    unsigned answered; /* a bit for each model that it has computed */
} Worker;

/* Idle workers. A call takes one out while it runs, so neither a thread, a fork nor a jump out of
 * a signal handler can leave a lock held or a reply half read. */
static _Atomic(Worker *) idle[POOL];

/* The Python that last failed, and when: it is reported once, and not started at every call. */
static atomic_ulong failed_python;
static atomic_long failed_at;

static double now(void)
{
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return (double)t.tv_sec + 1e-9 * (double)t.tv_nsec;
}

static double deadline(int patience)
{
    const char *text = getenv("BWCONE_TIMEOUT");
    return now() + patience * (text && atof(text) > 0 ? atof(text) : 30);
}

/* Sends or receives all of `parts`. Returns 0, or -1 with errno set. */
static int transfer(int fd, struct iovec *parts, int count, int sending, double until)
{
    /* Most answers come sooner than a sleeping core wakes, so it stays awake for that long. */
    double awake_until = now() + 3e-4;
    while (count > 0) {
        struct msghdr message;
        memset(&message, 0, sizeof message);
        message.msg_iov = parts;
        message.msg_iovlen = count;
        ssize_t done = sending ? sendmsg(fd, &message, MSG_NOSIGNAL) : recvmsg(fd, &message, 0);
        if (done == 0) {
            errno = EPIPE;
            return -1;
        }
        if (done < 0) {
            if (errno != EINTR && errno != EAGAIN && errno != EWOULDBLOCK)
                return -1;
            if (now() < awake_until) {
                sched_yield();
                continue;
            }
            struct pollfd wanted = {fd, sending ? POLLOUT : POLLIN, 0};
            if (poll(&wanted, 1, 200) <= 0 && now() > until) {
                errno = ETIMEDOUT;
                return -1;
            }
            continue;
        }
        for (; count > 0 && (size_t)done >= parts->iov_len; count--)
            done -= (ssize_t)parts++->iov_len;
        if (count > 0) {
            parts->iov_base = (char *)parts->iov_base + done;
            parts->iov_len -= (size_t)done;
        }
    }
    return 0;
}

static int receive(int fd, double *flux, int n, char *text, double until)
{
    int64_t length = 0;
    struct iovec head[] = {{&length, sizeof length}, {flux, (size_t)n * sizeof *flux}};
    if (transfer(fd, head, n ? 2 : 1, 0, until))
        return -1;
    if (length < 0 || length >= TEXT) {
        errno = EPROTO;
        return -1;
    }
    struct iovec tail = {text, (size_t)length};
    text[length] = '\0';
    return transfer(fd, &tail, length > 0, 0, until);
}

static void discard(Worker *worker)
{
    if (!worker)
        return;
    close(worker->socket);
    /* A worker inherited through fork is still in use by the parent. */
    if (worker->host == getpid() && waitpid(worker->pid, NULL, WNOHANG) == 0) {
        kill(-worker->pid, SIGKILL);
        while (waitpid(worker->pid, NULL, 0) < 0 && errno == EINTR)
            ;
    }
    free(worker);
}

static Worker *take(void)
{
    for (int i = 0; i < POOL; i++) {
        Worker *worker = atomic_exchange(&idle[i], NULL);
        if (worker && worker->host == getpid())
            return worker;
        discard(worker);
    }
    return NULL;
}

static void give_back(Worker *worker)
{
    for (int i = 0; i < POOL && worker; i++)
        worker = atomic_exchange(&idle[i], worker);
    discard(worker);
}

__attribute__((destructor)) static void stop_workers(void)
{
    for (int i = 0; i < POOL; i++)
        discard(atomic_exchange(&idle[i], NULL));
}

/* Returns XSPEC's environment with one BLAS thread. The exporting Python also gets back its own
 * library path in place of HEASoft's. */
static char **worker_environment(int exported)
{
    static char *const fixed[] = {"OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1",
                                  "MKL_NUM_THREADS=1", BWCONE_LIBRARY_PATH};
    size_t size = 0, used = 0, replaced = exported ? 4 : 3;
    while (environ && environ[size])
        size++;
    char **result = calloc(size + 5, sizeof *result);
    if (!result)
        return NULL;
    for (; used < replaced; used++)
        result[used] = fixed[used];
    for (size_t i = 0; i < size; i++) {
        size_t k = 0;
        while (k < replaced && strncmp(environ[i], fixed[k], strcspn(fixed[k], "=") + 1))
            k++;
        if (k == replaced)
            result[used++] = environ[i];
    }
    return result;
}

/* Runs `python` with the socket as its input. Returns 0 or an error number. */
static int spawn(pid_t *pid, const char *python, int exported, int socket)
{
    char host[32];
    snprintf(host, sizeof host, "%ld", (long)getpid());
    /* -E and -P keep HEASoft's PYTHONPATH and the working folder out of the import path. */
    char *const arguments[] = {(char *)python, "-E", "-P", "-m", "bwcone.hosts.xspec.worker",
                               host, BWCONE_PROTOCOL, BWCONE_MODELS, NULL};
    char **environment = worker_environment(exported);
    if (!environment)
        return ENOMEM;
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_adddup2(&files, socket, 0);
    posix_spawn_file_actions_addopen(&files, 1, "/dev/null", O_WRONLY, 0);
    posix_spawn_file_actions_addopen(&files, 2, "/dev/null", O_WRONLY, 0);
    /* In a process group of its own, the worker does not see the terminal's Ctrl-C. One that
     * comes in the instant before it has left XSPEC's group stays blocked. */
    posix_spawnattr_t options;
    sigset_t blocked;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGINT);
    posix_spawnattr_init(&options);
    posix_spawnattr_setsigmask(&options, &blocked);
    posix_spawnattr_setflags(&options, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK);
    int error = posix_spawnp(pid, python, &files, &options, arguments, environment);
    posix_spawnattr_destroy(&options);
    posix_spawn_file_actions_destroy(&files);
    free(environment);
    return error;
}

/* Returns a worker that is ready, or NULL with the reason in `text`. */
static Worker *start(const char *python, int exported, char *text)
{
    int ends[2];
    Worker *worker = malloc(sizeof *worker);
    if (!worker || socketpair(AF_UNIX, SOCK_STREAM, 0, ends)) {
        snprintf(text, TEXT, "%s", strerror(errno));
        free(worker);
        return NULL;
    }
    /* Numbers above 2 keep the socket apart from standard streams that the host has closed. */
    for (int i = 0; i < 2; i++) {
        int moved = fcntl(ends[i], F_DUPFD_CLOEXEC, 3);
        close(ends[i]);
        ends[i] = moved;
    }
    fcntl(ends[0], F_SETFL, O_NONBLOCK);
#ifdef SO_NOSIGPIPE
    setsockopt(ends[0], SOL_SOCKET, SO_NOSIGPIPE, &(int){1}, sizeof(int));
#endif
    worker->host = getpid();
    worker->socket = ends[0];
    worker->answered = 0;
    int error = spawn(&worker->pid, python, exported, ends[1]);
    close(ends[1]);
    if (error) {
        worker->host = 0;
        snprintf(text, TEXT, "%s", strerror(error));
    } else if (receive(worker->socket, NULL, 0, text, deadline(1))) {
        snprintf(text, TEXT, "%s", errno == ETIMEDOUT ? "it does not answer"
                                                      : "it cannot import bwcone");
    } else if (!text[0]) {
        return worker;
    }
    discard(worker);
    return NULL;
}

static int evaluate(Worker *worker, Model model, const double *edges, int n,
                    const double *parameters, double *flux, char *text)
{
    int64_t head[] = {n, model.number};
    struct iovec request[] = {{head, sizeof head},
                              {(void *)parameters, (size_t)model.count * sizeof *parameters},
                              {(void *)edges, ((size_t)n + 1) * sizeof *edges}};
    /* After an installation, a model's first answer waits for the compiler. */
    double until = deadline(worker->answered >> model.number & 1 ? 1 : FIRST_PATIENCE);
    worker->answered |= 1u << model.number;
    return transfer(worker->socket, request, 3, 1, until) ||
           receive(worker->socket, flux, n, text, until);
}

static void compute(Model model, const double *edges, int n, const double *parameters, double *flux)
{
    if (n < 1)
        return;
    const char *chosen = getenv("BWCONE_PYTHON");
    int exported = !chosen || !chosen[0];
    const char *python = exported ? BWCONE_EXPORTED_PYTHON : chosen;
    unsigned long which = 5381;
    for (const char *c = python; *c; c++)
        which = which * 33 + (unsigned char)*c;
    int reported = which == failed_python;
    char text[TEXT] = "";

    /* Idle workers may have been killed, and a new one gets two chances. */
    for (int started = 0; started < 2;) {
        Worker *worker = take();
        if (!worker) {
            if (reported && now() < (double)failed_at + RETRY_SECONDS)
                break;
            started++;
            if (!(worker = start(python, exported, text)))
                break;
        }
        if (!evaluate(worker, model, edges, n, parameters, flux, text)) {
            give_back(worker);
            failed_python = 0;
            if (text[0])
                fputs(text, stderr);
            return;
        }
        discard(worker);
        snprintf(text, TEXT, "its worker stopped answering");
    }
    memset(flux, 0, (size_t)n * sizeof *flux);
    if (text[0])
        failed_at = (long)now();
    failed_python = which;
    if (!reported)
        fprintf(stderr,
                "bwcone: cannot use the Python \"%s\": %s. The flux is set to zero. Set "
                "BWCONE_PYTHON to a Python (3.11 or later) that has bwcone, or run \"bwcone xspec "
                "export\" again and rebuild.\n",
                python, text);
}

/* XSPEC's entry points, one for each model. */
#define ENTRY(symbol, number, count)                                                              \
    void symbol(const double *edges, int n, const double *parameters, int spectrum, double *flux, \
                double *flux_error, const char *init)                                             \
    {                                                                                             \
        (void)spectrum, (void)flux_error, (void)init;                                             \
        compute((Model){number, count}, edges, n, parameters, flux);                              \
    }
BWCONE_ENTRIES
