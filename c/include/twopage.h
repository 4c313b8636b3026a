// twopage: a persistent hash index in one memory-mapped file. cbindgen writes this header.
//
// These rules hold for every call.
//
// - An `int` that is returned is one of enum twopage_status. If it is negative, twopage_last_error
//   has the message.
// - No pointer may be NULL unless its call says so, and one that is gives TWOPAGE_BAD_ARGUMENT. But
//   bytes of length 0 may be NULL, and a call that returns nothing does nothing with NULL.
// - A result is NULL or 0 unless the call returns TWOPAGE_OK. Each needs a variable of its own.
// - The library keeps none of the caller's pointers past the call. What one call has given may be a
//   key of the next call, even with the same handle.
// - Keys and values are bytes: they are not aligned, and no NUL follows them. A key has at most
//   65,535, and a value less than 4 GiB. A path ends in a NUL.
// - A call changes a handle unless it takes it as const. It must then be the only call with that
//   handle at the time. Calls that do not change it can run on several threads at once, and any
//   handle can move to another thread.
// - After a fork, the child can use and free its indexes, scans, options and stores, unless another
//   thread was changing them. It can only abort the builders and transactions that it has inherited,
//   which leaves them to the parent.
// - Handles have file descriptors, which an exec closes. Nothing else may close them.
// - The library installs no signal handler. If memory runs out, it aborts the process.

#ifndef TWOPAGE_H
#define TWOPAGE_H

#include <stddef.h>
#include <stdint.h>

// What a call returns, as an `int`. Every error is negative, and later releases may add others.
typedef enum twopage_status {
  // Success.
  TWOPAGE_OK = 0,
  // The index does not have the key.
  TWOPAGE_ABSENT = 1,
  // A scan has no more records.
  TWOPAGE_END = 2,
  // An error that has no status of its own.
  TWOPAGE_ERROR = -1,
  // A null pointer, an option out of its range, or a key or a value that the file cannot take.
  TWOPAGE_BAD_ARGUMENT = -2,
  // There is no such file.
  TWOPAGE_NO_FILE = -3,
  // A system call failed, for example on a full disk. errno is its error, or else EIO.
  // On Windows, GetLastError() has that number.
  TWOPAGE_IO_ERROR = -4,
  // The file is not a twopage index.
  TWOPAGE_NOT_AN_INDEX = -5,
  // The file is truncated, or a part of it is damaged. Other parts may still be read.
  TWOPAGE_DAMAGED = -6,
  // The file needs a newer library, or it holds one value for each key and another was appended.
  TWOPAGE_UNSUPPORTED = -7,
  // A build was given one key with two values.
  TWOPAGE_DUPLICATE_KEY = -8,
  // An earlier call with this handle failed half-way. Free it and start again.
  TWOPAGE_ABORTED = -9,
  // Another program replaced or removed the file during a transaction. Nothing was committed, and
  // another transaction can be tried.
  TWOPAGE_REPLACED = -10,
  // The library has met a bug of its own. The handle may only be freed.
  TWOPAGE_BUG = -11,
} twopage_status;

// What a build does with a key that comes again with another value.
typedef enum twopage_on_duplicate {
  // Fail with TWOPAGE_DUPLICATE_KEY. This is the default.
  TWOPAGE_REFUSE_DUPLICATES = 0,
  // Keep the value that came first.
  TWOPAGE_KEEP_FIRST = 1,
  // Keep the value that came last.
  TWOPAGE_KEEP_LAST = 2,
  // Keep every value, identical ones too. Only such a file allows twopage_txn_append.
  TWOPAGE_KEEP_ALL = 3,
} twopage_on_duplicate;

// The bits of the flags of twopage_store_open.
typedef enum twopage_store_flags {
  // If there is no file, create an empty one.
  TWOPAGE_CREATE = 1,
} twopage_store_flags;

// A build of a new file, from records in any order and in bounded memory.
typedef struct twopage_builder twopage_builder;

// A snapshot of an index: one commit, which never changes. It takes no lock.
typedef struct twopage_index twopage_index;

// The options of a builder or a store. Most apply only to a file that it makes. A value out of its
// range is refused when that file is made.
typedef struct twopage_options twopage_options;

// A position in a scan of one snapshot.
typedef struct twopage_scan twopage_scan;

// A file that is open for writing. It holds no lock between transactions, so threads and processes
// can take turns.
//
// When over half of the file is dead, a commit compacts it: at once if it is small, and otherwise on a
// thread, while commits go on.
typedef struct twopage_store twopage_store;

// Changes that become visible and durable together, or not at all. It holds them in memory.
typedef struct twopage_txn twopage_txn;

// A key or a value in an array. It owns nothing.
typedef struct twopage_bytes {
  // Where its bytes start.
  const void *data;
  // How many there are.
  size_t len;
} twopage_bytes;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The message of this thread's last error, in UTF-8. It is empty if there has been none, and never
// NULL. The library owns it. It is valid until this thread's next error, or its end.
const char *twopage_last_error(void);

// Opens the newest commit of the file at `path`, compressed or not. The caller owns `*index`, and
// frees it with twopage_index_close.
//
// The file is mapped, so no program may truncate or overwrite it. Replace it by rename.
int twopage_index_open(const char *path, struct twopage_index **index);

// Makes another handle of the same snapshot, for another thread. It shares the mapping, and makes no
// system call. The caller owns `*clone`, and frees it with twopage_index_close, before or after `index`.
int twopage_index_clone(const struct twopage_index *index, struct twopage_index **clone);

// Frees `index`, and all that its calls have returned. Its clones and scans stay valid.
void twopage_index_close(struct twopage_index *index);

// Gives the value of a key, or the first if it has several. Returns TWOPAGE_ABSENT if it has none.
//
// `index` owns `*value`, which is valid until the next call that changes `index`. It points into the
// file, unless the value had to be decompressed.
int twopage_get(struct twopage_index *index,
                const void *key,
                size_t key_len,
                const void **value,
                size_t *value_len);

// Does twopage_get for each of `count` keys, and overlaps their waits for memory and for the disk.
// `*values` is an array of `count` answers, in the order of the keys. That of an absent key has NULL
// for its data.
//
// `index` owns the array and the values, which are valid until the next call that changes `index`.
int twopage_get_many(struct twopage_index *index,
                     const struct twopage_bytes *keys,
                     size_t count,
                     const struct twopage_bytes **values);

// Gives all the values of a key: `*values` is an array of `*count`, in the order in which they were
// added. Returns TWOPAGE_ABSENT if it has none.
//
// `index` owns the array and the values, which are valid until the next call that changes `index`.
int twopage_get_all(struct twopage_index *index,
                    const void *key,
                    size_t key_len,
                    const struct twopage_bytes **values,
                    size_t *count);

// Gives the number of keys.
int twopage_index_len(const struct twopage_index *index, uint64_t *len);

// Gives the bytes that the file was given as its metadata, which may be none. `index` owns them, and
// they are valid until it is refreshed or closed.
int twopage_index_metadata(const struct twopage_index *index, const void **metadata, size_t *metadata_len);

// Moves `index` to the newest commit at its path, even if another file has replaced its own. Clones
// and scans keep the commit that they have. After an error so does `index`.
//
// `*changed` is 1 if it moved, and otherwise 0. `changed` may be NULL.
int twopage_index_refresh(struct twopage_index *index, int *changed);

// Reads the file into the page cache and checks every block, so that lookups need do neither. That
// serves its clones too. Call it before the first lookup, which would leave small pages in the cache.
int twopage_index_preload(const struct twopage_index *index);

// Starts a scan of the snapshot that `index` has now. The caller owns `*scan`, and frees it with
// twopage_scan_close. Meanwhile `index` can be used, refreshed or closed.
int twopage_scan_open(const struct twopage_index *index, struct twopage_scan **scan);

// Gives the next key and value, or returns TWOPAGE_END. Keys come in no useful order. One with
// several values comes once for each, in a row. After TWOPAGE_DAMAGED the scan can go on, without the
// damaged part.
//
// `scan` owns `*key` and `*value`, which are valid until the next call with `scan`.
int twopage_scan_next(struct twopage_scan *scan,
                      const void **key,
                      size_t *key_len,
                      const void **value,
                      size_t *value_len);

// Frees `scan`, and its last key and value.
void twopage_scan_close(struct twopage_scan *scan);

// Makes the default options. The caller owns `*options`, and frees them with twopage_options_free.
int twopage_options_new(struct twopage_options **options);

// Frees `options`. Builders and stores have their own copy.
void twopage_options_free(struct twopage_options *options);

// `policy` is one of enum twopage_on_duplicate.
int twopage_options_set_on_duplicate(struct twopage_options *options, int policy);

// Compresses the values if `compress` is not 0. A build trains the dictionary on its input, so a file
// that a store creates empty does not shrink. The default is 0.
int twopage_options_set_compress(struct twopage_options *options, int compress);

// Up to 1,024 bytes of your own, which twopage_index_metadata gives back. They are copied.
int twopage_options_set_metadata(struct twopage_options *options, const void *metadata, size_t metadata_len);

// The memory budget of a build, and of each of a store's compactions. What does not fit goes to unnamed
// files in the index's folder. It allows one thread for each 96 MiB. The default is 1 GiB.
int twopage_options_set_memory(struct twopage_options *options, uint64_t bytes);

// The most threads that a build works on, at least 1. The default is one for each core.
int twopage_options_set_threads(struct twopage_options *options, size_t threads);

// The hash seed. With the same seed, options and input, a build gives the same bytes. The default is
// random, which keeps others from choosing keys that collide.
int twopage_options_set_seed(struct twopage_options *options, uint64_t seed);

// A power of two from 512 to 65,536. The default is 4,096.
int twopage_options_set_page_size(struct twopage_options *options, uint32_t bytes);

// How much of each block to fill, from 0.1 to 1. The default is 0.98, or less where new keys would
// find no room.
int twopage_options_set_fill(struct twopage_options *options, double fill);

// Starts a build. Nothing at `path` changes before twopage_builder_finish. `options` may be NULL, for
// the defaults.
//
// The caller owns `*builder`, and frees it with twopage_builder_finish or twopage_builder_abort.
int twopage_builder_open(const char *path,
                         const struct twopage_options *options,
                         struct twopage_builder **builder);

// Adds a copy of a key and a value. After TWOPAGE_BAD_ARGUMENT the build can go on. Repeated keys are
// found by twopage_builder_finish.
int twopage_builder_insert(struct twopage_builder *builder,
                           const void *key,
                           size_t key_len,
                           const void *value,
                           size_t value_len);

// Writes and syncs the file, and atomically gives it its name. It frees `builder`, even if it fails.
//
// A file that had the name is replaced, once any transaction on it has ended. Its readers keep the old
// file until they are refreshed. After an error the old file is still there, unless only the sync of
// the folder failed. Windows may refuse to replace a file that is open, which gives TWOPAGE_IO_ERROR.
int twopage_builder_finish(struct twopage_builder *builder);

// Frees `builder`, and leaves its path as it was.
void twopage_builder_abort(struct twopage_builder *builder);

// Opens the file at `path` for writing. `options` may be NULL, for the defaults. `flags` is 0 or
// TWOPAGE_CREATE.
//
// The caller owns `*store`, and frees it with twopage_store_close.
int twopage_store_open(const char *path,
                       const struct twopage_options *options,
                       int flags,
                       struct twopage_store **store);

// Frees `store`, and waits for its compaction if one is running. A transaction of it stays valid, and
// then does that waiting when it ends.
void twopage_store_close(struct twopage_store *store);

// Returns the error of a compaction that has failed since the last such call, or else TWOPAGE_OK. The
// commits stand, but the file keeps its dead pages. Another is tried when it has grown by a quarter.
int twopage_store_compaction_error(const struct twopage_store *store);

// Waits for the writer's lock, and starts a transaction on the newest commit at the path. A thread
// that already holds a transaction on the file would wait for ever. To read what the transaction
// starts from, refresh an index after this call.
//
// The caller owns `*txn`, and frees it with twopage_txn_commit or twopage_txn_abort.
int twopage_txn_begin(const struct twopage_store *store, struct twopage_txn **txn);

// Gives a key this value, in place of any that it had. Both are copied. After TWOPAGE_BAD_ARGUMENT the
// transaction can go on.
int twopage_txn_put(struct twopage_txn *txn,
                    const void *key,
                    size_t key_len,
                    const void *value,
                    size_t value_len);

// Like twopage_txn_put, but adds the value after those that the key has. Returns TWOPAGE_UNSUPPORTED,
// and changes nothing, unless the file was made with TWOPAGE_KEEP_ALL.
int twopage_txn_append(struct twopage_txn *txn,
                       const void *key,
                       size_t key_len,
                       const void *value,
                       size_t value_len);

// Removes a key with all its values. Returns TWOPAGE_ABSENT if it was not there.
int twopage_txn_remove(struct twopage_txn *txn, const void *key, size_t key_len);

// Makes the changes visible and durable. It frees `txn`, even if it fails. An open index sees them once
// it is refreshed.
//
// After an error the file has all of the changes or none. If a sync failed, the store then gives
// TWOPAGE_ABORTED, and must be opened again.
int twopage_txn_commit(struct twopage_txn *txn);

// Drops the changes, and frees `txn`.
void twopage_txn_abort(struct twopage_txn *txn);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* TWOPAGE_H */
