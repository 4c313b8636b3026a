# The C library, for systems that use ELF. It needs GNU make, cargo and binutils.
#
#     make install [PREFIX=/usr/local] [LIBDIR=$PREFIX/lib] [INCLUDEDIR=$PREFIX/include] [DESTDIR=]
#
# After `make`, installing runs no cargo, so another user can do it.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
CARGO ?= cargo
CARGO_TARGET_DIR ?= ../target
CBINDGEN ?= cbindgen
OBJCOPY ?= objcopy

version := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
# The interface only grows, so this stays.
soname := libtwopage.so.0
built := $(CARGO_TARGET_DIR)/release
out := $(built)/c
# What the static library needs. It lies with cargo's files, because it is written only when they are.
needed := $(built)/libtwopage_c.libs
sources := $(shell find src ../src -name '*.rs') include/twopage.h Cargo.toml ../Cargo.toml ../Cargo.lock Makefile

.PHONY: all install uninstall header
.DELETE_ON_ERROR:

all: $(out)/libtwopage.a

# This makes the shared library too. That is never unloaded, since its threads may outlive a dlclose.
#
# Rust's own archive exports its whole runtime, which would clash with another library's. So it is
# linked into one object, in which only our functions stay global.
$(out)/libtwopage.a: $(sources)
	mkdir -p $(out)
	$(CARGO) rustc --locked --lib --release --target-dir $(CARGO_TARGET_DIR) -- \
		-C link-arg=-Wl,-soname,$(soname),-z,nodelete --print "native-static-libs=$(abspath $(needed))"
	test -s $(needed)
	cp $(built)/libtwopage_c.so $(out)/libtwopage.so
	$(LD) -r --gc-sections --force-group-allocation -o $(out)/twopage.o \
		$$(grep -o 'twopage_[a-z_]*(' include/twopage.h | sed 's/^/-u /; s/($$//') $(built)/libtwopage_c.a
	$(OBJCOPY) --wildcard --keep-global-symbol 'twopage_*' -R .llvmbc -R .llvmcmd $(out)/twopage.o
	rm -f $@
	$(AR) rcs $@ $(out)/twopage.o

# pkg-config splits at a space that has no backslash.
escaped = $(subst $() ,\ ,$(1))

install: all
	install -d "$(DESTDIR)$(INCLUDEDIR)" "$(DESTDIR)$(LIBDIR)/pkgconfig"
	install -m 644 include/twopage.h "$(DESTDIR)$(INCLUDEDIR)"
	install -m 644 $(out)/libtwopage.a "$(DESTDIR)$(LIBDIR)"
	install -m 755 $(out)/libtwopage.so "$(DESTDIR)$(LIBDIR)/libtwopage.so.$(version)"
	ln -sf libtwopage.so.$(version) "$(DESTDIR)$(LIBDIR)/$(soname)"
	ln -sf $(soname) "$(DESTDIR)$(LIBDIR)/libtwopage.so"
	printf '%s\n' "prefix=$(call escaped,$(PREFIX))" "libdir=$(call escaped,$(LIBDIR))" \
		"includedir=$(call escaped,$(INCLUDEDIR))" '' 'Name: twopage' \
		'Description: A persistent hash index in one memory-mapped file' 'Version: $(version)' \
		'Cflags: -I$${includedir}' 'Libs: -L$${libdir} -ltwopage' \
		"Libs.private: $$(sed 's/-lgcc_s //g' $(needed))" >"$(DESTDIR)$(LIBDIR)/pkgconfig/twopage.pc"
	chmod 644 "$(DESTDIR)$(LIBDIR)/pkgconfig/twopage.pc"

uninstall:
	rm -f "$(DESTDIR)$(INCLUDEDIR)/twopage.h" $(addprefix "$(DESTDIR)$(LIBDIR)"/, \
		libtwopage.a libtwopage.so $(soname) libtwopage.so.$(version) pkgconfig/twopage.pc)

header:
	$(CBINDGEN) --config cbindgen.toml --output include/twopage.h src/lib.rs
