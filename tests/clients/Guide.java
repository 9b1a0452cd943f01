import java.util.Objects;
import java.util.Scanner;
import java.util.concurrent.ExecutionException;
import net.spy.memcached.MemcachedClient;

/** Built with the guide's Cache. See tests/e2e/protocols/test_client_guides.py. */
class Guide {
  public static void main(String[] arguments) throws Exception {
    var cache = Cache.connect();
    for (var lines = new Scanner(System.in); lines.hasNextLine(); ) {
      try {
        System.out.println(answer(cache, lines.nextLine().split(" ")));
      } catch (ExecutionException | RuntimeException error) {
        System.err.println(error);
        System.out.println("error");
      }
    }
    cache.shutdown();
  }

  static String answer(MemcachedClient cache, String[] words)
      throws ExecutionException, InterruptedException {
    if (words.length == 2) {
      return cache.set(words[0], 0, words[1]).get() ? "done" : "error";
    }
    return Objects.toString(cache.get(words[0]), "miss");
  }
}
