/* Preloaded, it makes the look-up of any name that starts with "slow" take 10 s and fail. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <netdb.h>
#include <string.h>
#include <unistd.h>

typedef int Lookup(const char*, const char*, const struct addrinfo*, struct addrinfo**);

int getaddrinfo(const char* name, const char* service, const struct addrinfo* hints,
                struct addrinfo** found) {
  const int asks_dns = name != NULL && !(hints != NULL && (hints->ai_flags & AI_NUMERICHOST));
  if (asks_dns && strncmp(name, "slow", 4) == 0) {
    sleep(10);
    return EAI_AGAIN;
  }
  return ((Lookup*)dlsym(RTLD_NEXT, "getaddrinfo"))(name, service, hints, found);
}
