package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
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

/** The installed Chromium, headless, and worked by keyboard unless a test is about the mouse. */
public final class Browser implements AutoCloseable {

    public static final int WIDTH = 1100;
    public static final int HEIGHT = 1000;

    private final ChromeDriver driver;
    private final Path downloads = Folders.temporary("downloads");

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
        driver.executeCdpCommand(
                "Browser.setDownloadBehavior", Map.of("behavior", "allow", "downloadPath", downloads.toString()));
    }

    /** True also in CI, where a missing browser is a failure and not a reason to skip. */
    public static boolean isExpected() {
        return System.getenv("CI") != null
                || Stream.of("chromium", "chromedriver").map(Processes::program).allMatch(Files::isExecutable);
    }

    public void open(int port, String path) {
        driver.get("http://" + Ports.LOOPBACK + ":" + port + path);
    }

    /** Opens the page as a new tab would, with nothing kept from the page before. */
    public void openAfresh(int port, String path) {
        if (driver.getCurrentUrl().startsWith("http")) {
            // The old page may store something more before it has gone.
            driver.executeScript("sessionStorage.clear(); Storage.prototype.setItem = () => {}");
            driver.get("about:blank");
        }
        resize(WIDTH, HEIGHT);
        open(port, path);
    }

    public void reload() {
        driver.navigate().refresh();
    }

    public void back() {
        driver.navigate().back();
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

    /** The visible text, with one space for each run of white space. It is empty while there is no such element. */
    public String text(String selector) {
        String script =
                "const node = document.querySelector(arguments[0]); return node?.checkVisibility() ? node.innerText : ''";
        return String.valueOf(driver.executeScript(script, selector))
                .replaceAll("\\s+", " ")
                .strip();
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
        awaitUsable(button).sendKeys(Keys.ENTER);
    }

    /** Clicks, waits for what the test wants to happen in between, and makes the second click of a double click. */
    public void doubleClick(String button, Runnable between) {
        click(button, 1);
        between.run();
        click(button, 2);
    }

    private void click(String button, int count) {
        List<?> place = (List<?>) driver.executeScript(
                "arguments[0].scrollIntoView({block: 'center'}); const box = arguments[0].getBoundingClientRect();"
                        + " return [box.x + box.width / 2, box.y + box.height / 2]",
                awaitUsable(button));
        for (String type : List.of("mousePressed", "mouseReleased")) {
            driver.executeCdpCommand(
                    "Input.dispatchMouseEvent",
                    Map.of("type", type, "x", place.get(0), "y", place.get(1), "button", "left", "clickCount", count));
        }
    }

    /** Sets a field for which the keys depend on the locale, such as a date. */
    public void set(String field, String value) {
        driver.executeScript("arguments[0].value = arguments[1]", awaitUsable(field), value);
    }

    private WebElement awaitUsable(String selector) {
        Wait.until(
                selector + " can be used",
                () -> count(selector) > 0
                        && find(selector).isDisplayed()
                        && find(selector).isEnabled());
        return find(selector);
    }

    public Path download(String name) {
        return downloads.resolve(name);
    }

    /** Fills fields, given as names and values in turn, and submits the form. */
    public void fill(String form, String... fields) {
        for (int i = 0; i < fields.length; i += 2) {
            WebElement input = awaitUsable(form + " [name=" + fields[i] + "]");
            input.clear();
            input.sendKeys(fields[i + 1]);
        }
        type(Keys.ENTER);
    }

    public boolean scrollsSideways() {
        return Boolean.TRUE.equals(driver.executeScript("return document.documentElement.scrollWidth > innerWidth"));
    }

    /** Of the whole page. */
    public void screenshot(String name) {
        Object height = driver.executeScript("return document.body.offsetHeight");
        Object width = driver.executeScript("scrollTo(0, 0); return innerWidth");
        resize(((Number) width).intValue(), ((Number) height).intValue());
        try {
            Path folder = Files.createDirectories(Path.of("target", "screenshots"));
            Files.write(folder.resolve(name + ".png"), driver.getScreenshotAs(OutputType.BYTES));
            resize(((Number) width).intValue(), HEIGHT);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    @Override
    public void close() {
        driver.quit();
        Folders.delete(downloads);
    }
}
