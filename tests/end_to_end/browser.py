"""Headless Chromium, for the tests that drive the dashboard."""

import os

from selenium import webdriver
from selenium.common.exceptions import WebDriverException
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait


class Browser(webdriver.Chrome):
    def __init__(self, folder: str) -> None:
        options = webdriver.ChromeOptions()
        # The browser can resolve no name, so it reaches nothing but the server under test.
        for flag in ["--headless", "--disable-gpu", "--disable-dev-shm-usage", "--no-proxy-server",
                     "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                     "--window-size=1200,1100", f"--user-data-dir={folder}/profile"]:
            options.add_argument(flag)
        if os.geteuid() == 0:
            options.add_argument("--no-sandbox")  # Chromium does not start as root without it
        super().__init__(service=Service("/usr/bin/chromedriver"), options=options)

    def wait_for(self, condition: str) -> None:
        WebDriverWait(self, 60, 0.1).until(lambda _: self.execute_script(f"return !!({condition})"), condition)

    def text_of(self, selector: str) -> str:
        """Only what is rendered."""
        script = "const found = document.querySelector(arguments[0]); return found.offsetHeight ? found.innerText : ''"
        return str(self.execute_script(script, selector))

    def enter_document(self) -> None:
        """Goes into the frame of a result or a report, once that has a heading on the screen."""
        def is_shown(_: object) -> bool:
            self.switch_to.default_content()
            self.switch_to.frame(self.find_element(By.CSS_SELECTOR, "#document iframe"))
            heading = self.find_element(By.TAG_NAME, "h1")
            return bool(heading.is_displayed() and heading.size["width"] > 100 and heading.size["height"] > 10)
        WebDriverWait(self, 30, 0.2, [WebDriverException]).until(is_shown, "the document is not visible")

    def photograph_as_phone(self, path: str) -> None:
        self.set_window_size(390, 1400)
        self.wait_for("document.documentElement.scrollWidth <= window.innerWidth")
        self.save_screenshot(path)
        self.set_window_size(1200, 1400)
