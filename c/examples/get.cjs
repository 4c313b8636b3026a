// Looks keys up from Node, through the installed C library.
//
//     npm install koffi@3 && node get.cjs elements.tp Fe Au

const koffi = require('koffi');

const library = koffi.load('libtwopage.so.0');
const open = library.func('int twopage_index_open(const char *path, _Out_ void **index)');
const get = library.func(
  'int twopage_get(void *index, const void *key, size_t key_len, _Out_ void **value, _Out_ size_t *len)');
const close = library.func('void twopage_index_close(void *index)');
const lastError = library.func('const char *twopage_last_error()');
const OK = 0;

function check(status) {
  if (status < 0) throw new Error(lastError());
  return status;
}

// Returns a copy of the value, since the next call may change it.
function lookUp(index, key) {
  const value = [null], len = [0];
  if (check(get(index, key, key.length, value, len)) !== OK) return undefined;
  return Buffer.from(koffi.decode(value[0], 'uint8_t', len[0]));
}

const [path, ...keys] = process.argv.slice(2);
const index = [null];
check(open(path, index));
for (const key of keys) console.log(`${key}: ${lookUp(index[0], Buffer.from(key)) ?? '(absent)'}`);
close(index[0]);
