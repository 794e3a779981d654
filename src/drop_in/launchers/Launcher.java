package lustrum;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * The main class of jkind.jar: it starts lustrum on this process's streams, and exits as that does.
 *
 * <p>Launcher.class beside it is what `javac --release 8 -g:none` makes of it, so that building lustrum needs no JDK.
 */
public final class Launcher extends Thread {
    private final Process child;

    private Launcher(Process child) {
        this.child = child;
    }

    /** The shutdown hook: a JVM that is told to end passes that on, and lets lustrum store what it has. */
    @Override
    public void run() {
        child.destroy();
        try {
            child.waitFor();
        } catch (InterruptedException interrupted) {
            child.destroyForcibly();
        }
    }

    private static String program() throws IOException {
        try (BufferedReader path = new BufferedReader(
                new InputStreamReader(Launcher.class.getResourceAsStream("program"), StandardCharsets.UTF_8))) {
            return path.readLine();
        }
    }

    public static void main(String[] words) throws InterruptedException {
        if (words.length == 0 || !Arrays.asList("-jkind", "-jrealizability").contains(words[0])) {
            System.err.println("This jar runs lustrum. Its entry points are -jkind and -jrealizability.");
            System.exit(words.length == 0 ? 0 : -1);
        }
        try {
            List<String> command = new ArrayList<>(Arrays.asList(program(), "as", "--tied", words[0].substring(1), "--"));
            command.addAll(Arrays.asList(words).subList(1, words.length));
            Process child = new ProcessBuilder(command).inheritIO().start();
            Runtime.getRuntime().addShutdownHook(new Launcher(child));
            System.exit(child.waitFor());
        } catch (IOException failure) {
            System.err.println(failure.getMessage());
            System.err.println("If lustrum has moved, write this jar again with `lustrum drop-in`.");
            System.exit(-8);
        }
    }
}
