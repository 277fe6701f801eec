package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.stream.Stream;
import org.openqa.selenium.By;
import org.openqa.selenium.Keys;
import org.openqa.selenium.OutputType;
import org.openqa.selenium.WebElement;
import org.openqa.selenium.chrome.ChromeDriver;
import org.openqa.selenium.chrome.ChromeDriverService;
import org.openqa.selenium.chrome.ChromeOptions;
import org.openqa.selenium.interactions.Actions;

/** The installed Chromium, headless, and worked by keyboard alone. */
public final class Browser implements AutoCloseable {

    public static final int WIDTH = 1100;
    public static final int HEIGHT = 1000;

    private final ChromeDriver driver;

    public Browser() {
        ChromeOptions options = new ChromeOptions()
                .setBinary(Processes.program("chromium").toFile())
                .addArguments(
                        "--headless",
                        "--disable-gpu",
                        "--disable-quic",
                        "--disable-dev-shm-usage",
                        "--no-first-run",
                        "--disable-background-networking",
                        "--disable-component-update",
                        "--disable-sync",
                        "--hide-scrollbars",
                        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE " + Ports.LOOPBACK);
        if ("root".equals(System.getProperty("user.name"))) {
            options.addArguments("--no-sandbox");
        }
        File program = Processes.program("chromedriver").toFile();
        driver = new ChromeDriver(
                new ChromeDriverService.Builder().usingDriverExecutable(program).build(), options);
        resize(WIDTH, HEIGHT);
    }

    /** True also in CI, where a missing browser is a failure and not a reason to skip. */
    public static boolean isExpected() {
        return System.getenv("CI") != null
                || Stream.of("chromium", "chromedriver").map(Processes::program).allMatch(Files::isExecutable);
    }

    public void open(int port, String path) {
        driver.get("http://" + Ports.LOOPBACK + ":" + port + path);
    }

    public void resize(int width, int height) {
        driver.executeCdpCommand(
                "Emulation.setDeviceMetricsOverride",
                Map.of("width", width, "height", height, "deviceScaleFactor", 1, "mobile", false));
    }

    public WebElement find(String selector) {
        return driver.findElement(By.cssSelector(selector));
    }

    public int count(String selector) {
        return driver.findElements(By.cssSelector(selector)).size();
    }

    /** The visible text, with one space for each run of white space. */
    public String text(String selector) {
        return find(selector).getText().replaceAll("\\s+", " ");
    }

    public void awaitText(String selector, String... parts) {
        Wait.untilAsserted(
                selector + " shows it", () -> assertThat(text(selector)).contains(parts));
    }

    /** Types into whatever has the focus. */
    public void type(CharSequence... keys) {
        new Actions(driver).sendKeys(keys).perform();
    }

    public void press(String button) {
        find(button).sendKeys(Keys.ENTER);
    }

    /** Fills fields, given as names and values in turn, and submits the form. */
    public void fill(String form, String... fields) {
        for (int i = 0; i < fields.length; i += 2) {
            WebElement input = find(form + " [name=" + fields[i] + "]");
            input.clear();
            input.sendKeys(fields[i + 1]);
        }
        type(Keys.ENTER);
    }

    public boolean scrollsSideways() {
        return Boolean.TRUE.equals(driver.executeScript("return document.documentElement.scrollWidth > innerWidth"));
    }

    public void screenshot(String name) {
        driver.executeScript("scrollTo(0, 0)");
        try {
            Path folder = Files.createDirectories(Path.of("target", "screenshots"));
            Files.write(folder.resolve(name + ".png"), driver.getScreenshotAs(OutputType.BYTES));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    @Override
    public void close() {
        driver.quit();
    }
}
