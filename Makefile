LINT_VERSION := v2.15.0
LINT := $(CURDIR)/.tools/golangci-lint-$(LINT_VERSION)
PREFIX ?= /usr/local
GENERATOR := internal/simd/gen

.PHONY: build test tools judges lint check-generated cross generate bench install dist

build:
	go build -o bin/ ./cmd/aocal ./cmd/aoloop ./cmd/aoreplay

test: tools lint check-generated cross
	go test -count=1 -timeout 14m ./...

tools:
	$(MAKE) -j2 $(LINT) judges

judges:
	scripts/install-test-tools

$(LINT):
	GOBIN=$(dir $@) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
	mv $(dir $@)golangci-lint $@

lint: $(LINT)
	@unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "gofmt would change: $$unformatted"; exit 1; }
	go vet ./...
	go vet -C $(GENERATOR) .
	$(LINT) run ./...
	cd $(GENERATOR) && $(LINT) run .

generate:
	go generate ./...

check-generated:
	@before=$$(cat internal/*/kernels_amd64.* | cksum); go generate ./... && \
	test "$$before" = "$$(cat internal/*/kernels_amd64.* | cksum)" || { echo "the assembly was out of date; commit the new files"; exit 1; }

cross:
	CGO_ENABLED=0 GOOS=linux GOARCH=arm64 go build ./...
	CGO_ENABLED=0 GOOS=darwin GOARCH=arm64 go build ./...

bench: build judges
	scripts/bench
	scripts/bench-batch

install:
	scripts/dist-tree "$(DESTDIR)$(PREFIX)"

dist:
	scripts/dist dist
