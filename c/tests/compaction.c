#include "check.h"

#include <dirent.h>
#include <sys/wait.h>
#include <unistd.h>

// Over 16 MiB are live, so the file is compacted on a thread.
enum { KEYS = 18, VALUE_LEN = 1 << 20 };

static char value[2 * VALUE_LEN];

static void rewrite_all(twopage_store *store, size_t len) {
    twopage_txn *txn;
    OK(twopage_txn_begin(store, &txn));
    for (int n = 0; n < KEYS; n++) OK(twopage_txn_put(txn, &n, sizeof n, value, len));
    OK(twopage_txn_commit(txn));
}

static int threads(void) {
    int count = 0;
    DIR *folder = opendir("/proc/self/task");
    for (struct dirent *entry; (entry = readdir(folder));) count += entry->d_name[0] != '.';
    closedir(folder);
    return count;
}

int main(void) {
    twopage_store *store;
    OK(twopage_store_open("large.tp", NULL, TWOPAGE_CREATE, &store));
    memset(value, 'v', sizeof value);
    rewrite_all(store, 2 * VALUE_LEN);
    rewrite_all(store, VALUE_LEN);

    // The child has no compaction to wait for. It becomes another program, since the memory of the
    // parent's threads is lost in any child.
    int status;
    if (fork() == 0) {
        twopage_store_close(store);
        execlp("true", "true", (char *)NULL);
        _exit(1);
    }
    CHECK(wait(&status) > 0 && status == 0);

    twopage_store_close(store);
    CHECK(size_of("large.tp") < (KEYS + 1L) * VALUE_LEN);
    twopage_index *index;
    OK(twopage_index_open("large.tp", &index));
    for (int n = 0; n < KEYS; n++) {
        const void *found;
        size_t len;
        OK(twopage_get(index, &n, sizeof n, &found, &len));
        CHECK(len == VALUE_LEN && memcmp(found, value, len) == 0);
    }
    twopage_index_close(index);

    // The thread may still be freeing the old file.
    while (threads() > 1) usleep(1000);
    return 0;
}
