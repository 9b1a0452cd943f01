// Built with the guide's newCache. See tests/e2e/protocols/test_client_guides.py.
package main

import (
	"bufio"
	"fmt"
	"os"
	"strings"

	"github.com/bradfitz/gomemcache/memcache"
)

func answer(cache *memcache.Client, words []string) (string, error) {
	if len(words) == 2 {
		return "done", cache.Set(&memcache.Item{Key: words[0], Value: []byte(words[1])})
	}
	item, err := cache.Get(words[0])
	if err == memcache.ErrCacheMiss {
		return "miss", nil
	}
	if err != nil {
		return "", err
	}
	return string(item.Value), nil
}

func main() {
	cache := newCache()
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		text, err := answer(cache, strings.Fields(lines.Text()))
		if err != nil {
			fmt.Fprintln(os.Stderr, err)
			text = "error"
		}
		fmt.Println(text)
	}
}
